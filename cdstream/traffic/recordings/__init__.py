"""Recorded tracks, in three stages: `formats` reads reports, `cleaning` makes flights, `events` events."""
