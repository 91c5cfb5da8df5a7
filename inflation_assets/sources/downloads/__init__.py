"""Fetch what is new from the publishers."""
