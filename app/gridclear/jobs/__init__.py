"""Work too heavy or too risky for the API process: checking input, and solving."""
