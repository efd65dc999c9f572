"""One planning cycle, from taking events in to the plan that it returns."""
