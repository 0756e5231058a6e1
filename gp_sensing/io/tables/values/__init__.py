"""What the cells of a table mean: numbers, times and units."""
