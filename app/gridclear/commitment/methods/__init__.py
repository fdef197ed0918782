"""One standard method a file. Each takes turns, and shares only what `SearchState` holds."""
