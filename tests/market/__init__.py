"""Short ways to write and clear small cases, for the tests of every package."""
