"""Where an aircraft is along its clearance, and where it will be if it flies that at its own speed and rates.

*Route time* names a place: it is when the route, as filed, passes it. Manoeuvres are given in route time, so
they stay where they are however late the aircraft is. All other times are real ones.
"""
