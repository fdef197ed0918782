"""Variable upper bounds for units that are larger than the branches at their bus can take."""
