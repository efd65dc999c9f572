"""Checks of flights against each other: separation, and the clear places that were passed over."""
