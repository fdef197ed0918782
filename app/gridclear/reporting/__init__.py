"""Makes the tables and warnings of a result from a finished schedule."""
