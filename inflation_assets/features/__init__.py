"""Encode each month as a fixed set of statistics."""
