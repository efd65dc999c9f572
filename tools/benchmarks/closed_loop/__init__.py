"""The closed-loop benchmark. It flies the demo's aircraft, and counts losses with geometry of its own."""
