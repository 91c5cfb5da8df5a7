"""What each command does. `cli` declares their options, and imports these only when they run."""
