"""How far each tied price can fall and rise, which is the last MW's saving and the next MW's cost.

One programme for each end of each price would be too many on a large grid. Prices that move in
proportion share theirs, as do those in different parts of the region, and a vertex that is the end
for one price is tried for all the others.
"""

import numpy as np
from scipy import sparse

from gridclear.case.market import Bools, Floats, Ints
from gridclear.pricing.region import Region

SAME_PRICE = 1e-5


def ranges(region: Region, changes: sparse.csr_array) -> tuple[Floats, Floats, Bools]:
    """Each price's fall and rise, or NaN where a penalty stops it; and whether it can move."""
    if not changes.shape[0]:
        return np.empty(0), np.empty(0), np.empty(0, dtype=bool)
    region = region.loosened
    probes = changes @ np.random.default_rng(0).uniform(1, 2, (changes.shape[1], 2))
    size, part = probes[:, 0], region.part_of(changes)
    likeness = np.column_stack([part, (probes[:, 1] / size).round(9)])
    _, first, alike = np.unique(likeness, axis=0, return_index=True, return_inverse=True)
    scale = np.sign(size[first]) * abs(changes[first]).max(axis=1).toarray()
    directions = sparse.diags_array(1 / scale) @ changes[first]

    low, low_is_penalty = _least(region, directions, part[first])
    high, high_is_penalty = _least(region, -directions, part[first])
    theirs = np.array([size < 0, size > 0], dtype=np.intp), alike.ravel()
    ends = size * (np.array([low, -high]) * scale / size[first])[theirs]
    fall, rise = np.where(np.array([low_is_penalty, high_is_penalty])[theirs], np.nan, ends)
    return fall, rise, ends[1] - ends[0] > SAME_PRICE


def _least(region: Region, costs: sparse.csr_array, part: Ints) -> tuple[Floats, Bools]:
    """The least of each cost, and whether a penalty holds it there."""
    least, by_penalty = np.empty(len(part)), np.empty(len(part), dtype=bool)
    pending = np.arange(len(part))
    while len(pending):
        is_next = np.diff(part[pending], prepend=-1) != 0
        vertex = region.least(costs[pending[is_next]].sum(axis=0))
        least[pending] = costs[pending] @ vertex.point
        by_penalty[pending] = np.isin(
            part[pending], region.row_part[vertex.holding & region.is_penalty]
        )
        if len(pending := pending[~is_next]):
            is_least, holding = region.tried(vertex, costs[pending])
            by_penalty[pending] = holding @ (1.0 * region.is_penalty) > 0
            pending = pending[~is_least]
    return least, by_penalty
