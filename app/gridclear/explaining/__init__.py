"""Explains a price or a resource, from a case and the tables of its result."""
