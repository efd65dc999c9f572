"""The checks of tactical messages, whose times are a prediction."""
