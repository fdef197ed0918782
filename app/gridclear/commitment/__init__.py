"""SCUC. Start at `METHODS` in `search.py`, then read `scheduler.py`."""
