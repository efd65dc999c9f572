"""Aircraft with an airliner's limits and errors, for the demo and the closed-loop benchmark."""
