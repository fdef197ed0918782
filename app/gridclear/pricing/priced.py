"""A schedule with the prices to publish, and what is to be said about them."""

from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Bools
from gridclear.dispatch.schedule import Schedule
from gridclear.pricing.rule import Tied


@dataclass(frozen=True, eq=False)
class Priced:
    schedule: Schedule
    """Its states and its reserve prices hold the published duals."""
    tied_buses: Tied
    tied_requirements: Tied
    error: float
    """How far a price may be from one at which every resource is content, $/MWh."""

    @property
    def is_unpriced(self) -> Bools:
        """(period, bus): the rule leaves no bus of its island anything to be priced by."""
        tied = self.tied_buses
        unpriced = np.zeros(self.schedule.model.market.buses.load_mw.shape, dtype=bool)
        unpriced.ravel()[tied.place] = np.isnan(tied.choices[:-1]).all(axis=0)
        for t in np.flatnonzero(unpriced.any(axis=1)):
            network = self.schedule.states[t].period.network
            unpriced[t] = network.island_totals(1.0 * ~unpriced[t])[network.island] == 0
        return unpriced
