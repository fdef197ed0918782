"""Black-box tests of `clear`, and the few helpers that build and read their cases."""
