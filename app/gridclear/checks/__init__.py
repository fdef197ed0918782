"""Whether a switching plan is fit to carry out: N-1, load on single lines, and AC."""
