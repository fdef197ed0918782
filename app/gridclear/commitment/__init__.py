"""SCUC. Start at `STEPS` in `search.py`; every tuned number is in `tuning.py`."""
