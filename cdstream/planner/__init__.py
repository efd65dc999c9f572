"""One sector over time: events in, clearances and state changes out."""
