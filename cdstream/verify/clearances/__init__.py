"""Checks of one clearance by itself, against what was filed and the sector's rules."""
