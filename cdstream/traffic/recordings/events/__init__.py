"""From clean flights to releases, flight plans and positions for the sectors that they cross."""
