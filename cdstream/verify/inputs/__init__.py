"""Checks that tie what went in (events, position reports, area notices) to what came out."""
