"""Checks of one flight from each of its messages to the next."""
