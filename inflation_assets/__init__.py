"""Forecasts of UK inflation from the price quotes behind the CPI."""
