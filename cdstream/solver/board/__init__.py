"""Where each flight is placed and what is in its way. Nothing here chooses."""
