"""The forecasters: their rolling fits and real-time tuning."""
