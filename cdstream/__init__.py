"""A real-time air traffic conflict planner. Decision support, not certified for live control."""
