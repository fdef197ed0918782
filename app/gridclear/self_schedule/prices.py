"""The prices that a resource takes as given."""

from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Floats
from gridclear.dispatch.solve import Dispatch
from gridclear.model.build import Model


@dataclass(frozen=True)
class Prices:
    site: Floats
    """(period, site), $/MWh"""
    rows: Floats
    """By row of `Model.shared_rows`: $ for each unit of it that is used."""

    @classmethod
    def of(cls, model: Model, solved: Dispatch) -> "Prices":
        site = [state.duals.site for state in solved.states if state.duals is not None]
        return cls(np.array(site), solved.row_prices(model.shared_rows))

    @classmethod
    def published(cls, model: Model, solved: Dispatch) -> "Prices":
        """With the LMPs of its true flows, in place of those that its programme saw."""
        lmps = np.array([state.lmp[model.sites] for state in solved.states])
        return cls(lmps, solved.row_prices(model.shared_rows))
