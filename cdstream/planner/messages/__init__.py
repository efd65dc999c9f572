"""From a flight's place on the board to the message that is published, with its reasons and words."""
