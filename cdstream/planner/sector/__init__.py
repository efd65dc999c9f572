"""What holds for every flight of a sector or region: its volumes, areas and rules."""
