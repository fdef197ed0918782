"""The curvature of the losses for a commitment, in the few directions that matter most."""

import numpy as np

from gridclear.case.market import Floats
from gridclear.dispatch.curvature import Curvature
from gridclear.dispatch.state import State

_CAUTION = 0.9
"""The losses that H adds move flows in their turn; a bound must not overstate them."""
_LEAST_LOSS_SHARE = 6.4e-4
"""Of the load, over the square of the directions asked for. One whose likely swing loses less is
not worth a row."""
_KNOT_LOSS_SHARES = np.geomspace(1e-5, 1e-2, 5)
"""Of the load: from a loss too small for any gap to one that no good schedule would add."""


def in_main_directions(state: State, swing_mw: Floats, count: int) -> Curvature | None:
    """For a commitment: the losses of the few directions that matter most, drawn as load.

    `swing_mw` is how far each site is likely to move. The directions come from a randomised range
    finder and Nyström's formula (Halko, Martinsson & Tropp 2011), which never overstates H, so a
    bound stays a bound. It takes a few solves a direction, however many sites there are.
    """
    period, network = state.period, state.period.network
    if state.flow.bus_loss_mw is None or state.duals is None:
        return None
    load_mw = network.island_totals(np.abs(period.fixed_injection_mw))
    island = int(load_mw.argmax())
    swing_mw = swing_mw * (period.site_factors.island == island)
    least_mw = _LEAST_LOSS_SHARE / count**2 * load_mw[island]
    count = min(count, int(np.count_nonzero(swing_mw)))
    if not count or state.duals.energy[island] <= 0:
        return None
    # Losses drawn where power is cheap count for less, since the programme draws them as load.
    cheapness = (state.lmp[network.start] + state.lmp[network.end]) / state.duals.energy[island]
    weight = _CAUTION * np.maximum(state.flow.loss_per_mw2, 0) * np.clip(cheapness, 0, 2)
    weight, follows = state.topology.actual(weight), state.sensitivity()
    probes = np.random.default_rng(0).standard_normal((count, len(swing_mw))) * swing_mw
    images = follows.site_factors(weight * follows.flows(probes))
    probes = np.linalg.qr((images * swing_mw).T)[0].T * swing_mw
    images = follows.site_factors(weight * follows.flows(probes))
    loss_mw, mixes = np.linalg.eigh(probes @ images.T)
    main = loss_mw > max(least_mw, 1e-9 * loss_mw.max(), 1e-9)
    if not main.any():
        return None
    directions = (mixes[:, main] / np.sqrt(loss_mw[main])).T @ images
    knots = np.sqrt(2 * max(load_mw[island], 1) * _KNOT_LOSS_SHARES)
    return Curvature(np.arange(main.sum()), directions, np.ones(main.sum()), knots, island)
