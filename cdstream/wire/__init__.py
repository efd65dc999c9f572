"""What crosses the edge of the program: messages, stored state and configuration."""
