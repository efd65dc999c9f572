"""The planner over recorded events, with no broker."""
