"""Checks published clearances from the messages alone. No geometry is shared with the planner."""
