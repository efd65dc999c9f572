"""Clearances in the formats of other tools."""
