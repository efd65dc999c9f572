"""Cluster & Disperse: grouping conflicts, bending each group's arcs together, and dispersing the rest."""
