"""Linear and mixed-integer programmes as arrays, and the ways to solve them."""
