"""Measure accuracy, and test whether one forecast beats another."""
