"""The reserve awards that are published, and so paid for."""

import numpy as np

from gridclear.case.market import Floats
from gridclear.dispatch.schedule import Schedule

_LEAST_MW = 1e-7


def needed_awards_mw(schedule: Schedule) -> Floats:
    """(period, offer). The solver may award more free reserve than needed: cut it pro rata."""
    market, awards = schedule.model.market, np.maximum(schedule.award_mw, 0)
    needs, free = market.requirements, market.reserve_offers.price == 0
    if (counts := needs.all_counts).nnz:
        patterns, group = np.unique(counts.toarray() > 0, axis=1, return_inverse=True)
        for i, serves in enumerate(patterns.T):
            spare = (awards @ counts.T - needs.mw)[:, serves].min(axis=1, initial=np.inf)
            cuttable = awards * (free & (group.ravel() == i))
            share = np.clip(spare / np.maximum(cuttable.sum(axis=1), _LEAST_MW), 0, 1)
            awards -= cuttable * share[:, None]
    return np.where(awards > _LEAST_MW, awards, 0.0)


def as_awarded(schedule: Schedule) -> Floats:
    """The model's columns, with those awards. Convex-hull prices would pay for the rest too."""
    model, x = schedule.model, schedule.x.copy()
    kept = needed_awards_mw(schedule) / np.maximum(schedule.award_mw, _LEAST_MW)
    x[model.award] *= kept[:, model.award_offer]
    return x
