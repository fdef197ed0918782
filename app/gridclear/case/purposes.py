"""The processes of a market day, in the order in which they run."""

from typing import Literal

Purpose = Literal["market", "reliability", "look_ahead", "real_time"]

OPERATING: tuple[Purpose, ...] = ("look_ahead", "real_time")
"""Those that keep the plan of an earlier clearing, and settle deviations."""
