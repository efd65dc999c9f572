"""What is remembered of a flight: what it asked for, what it was told, and where that puts it."""
