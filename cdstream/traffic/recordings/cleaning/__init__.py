"""From dirty reports to flights: who is who, and which reports cannot be true."""
