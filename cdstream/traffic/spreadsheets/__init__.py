"""Flights that a person typed into a table: a flight a row, or a waypoint a row."""
