"""What the names in a route stand for: aerodromes, fixes and airways."""
