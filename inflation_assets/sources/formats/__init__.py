"""Get rows of text out of a file, however it was saved. Nothing here knows what the rows mean."""
