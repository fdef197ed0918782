"""Transmission switching: the paper's rankings, its MIP, and the search that goes beyond them."""
