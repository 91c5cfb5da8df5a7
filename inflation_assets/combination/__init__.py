"""Combine the experts' forecasts, and explain the result."""
