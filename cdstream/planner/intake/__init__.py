"""Taking a cycle's events in: what each kind does to the flights and to the sector's clock."""
