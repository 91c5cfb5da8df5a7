"""Checks of what the merged inputs mean. Each takes rows that carry their `file` and `row`, and yields doubts."""
