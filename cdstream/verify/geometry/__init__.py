"""Where flights and airspace are, and how close they come. It measures, and judges nothing."""
