"""The flights that a sector holds: what each asked for, and its passage on the board."""
