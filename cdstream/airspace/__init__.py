"""Geometry: the ground, legs, and the separation kernel. No I/O."""
