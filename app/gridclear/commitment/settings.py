"""The settings that several methods share. Each method has its own beside its code.

No setting changes what is proved, only how soon. A unit-period is one unit in one period.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    small_mip: int = 200
    """Up to this many undecided unit-periods, the whole MIP is solved sooner than its dual."""
    large_fleet: int = 60_000
    """Past this many, the LP relaxation takes as long as many iterations of the dual."""
    fractional_units: int = 35
    """So it does with more fractional units than this in the average period: many limits bind."""
    loss_directions: int = 8
    """Directions in which the losses curve. With none, prices swing; each adds a dense row a
    period. A programme that is drawn finely has three times as many."""
    loss_swing: float = 0.15
    """An offer this near its price, as a share of the mean price, is one that losses could move."""
    damping: float = 0.4
    """The share of a step that the tangent of the losses follows, where whole steps swing."""
    near_rating: float = 0.1
    """A limit keeps its row within this share of its rating, since it may well bind again. Rows in
    the B-θ form cost little, and are kept four times as far."""
    nodes: int = 200
    """For a MIP over part of the day. It finds its best early, and more would only prove it."""
    part_gap: float = 0.1
    """As a share of `mip_gap`: what the MIPs over parts of the day may leave open."""
    working_columns: int = 50
    """Offer blocks of settled units that may move in such a MIP, each period, beyond the margin."""


SHARED = Settings()
