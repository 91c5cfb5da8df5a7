"""The steps themselves. Each reads what it needs, calls the statistics, and returns rows."""
