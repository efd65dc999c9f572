"""What position reports say: each aircraft's track, and the way that it is expected to fly."""
