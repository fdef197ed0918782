"""Transmission switching: the paper's rankings, its MIP, and the search that goes beyond them.

Start at `switch` in `switch.py`. It goes over the day (`hourly.py`), searching each period
(`search.py`) by moves (`moves.py`) that are tried on its dispatch (`trials.py`).
"""
