"""Where the diagram puts buses."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from gridclear.web.layout import lay_out

RING = tuple((bus, (bus + 1) % 12) for bus in range(12))
STAR = tuple((0, bus) for bus in range(1, 7))
ISLANDS = ((0, 1), (0, 1), (2, 3), (3, 4), (4, 2))


@pytest.mark.parametrize(("count", "links"), [(12, RING), (7, STAR), (7, ISLANDS), (2, ())])
def test_buses_lie_apart_and_branches_are_about_one_long(count, links):
    points = lay_out(count, links)
    assert pdist(points).min() > 0.5
    assert all(0.7 < np.linalg.norm(points[a] - points[b]) < 1.4 for a, b in links)


def test_the_same_grid_is_always_drawn_the_same_way():
    first = lay_out(7, STAR)
    lay_out.cache_clear()
    assert np.array_equal(lay_out(7, STAR), first)
