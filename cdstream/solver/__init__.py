"""Cluster & Disperse: chooses a level and an angle for each flight on a board."""
