"""Places buses on the page, for a case that does not say where they are."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

Points = NDArray[np.float64]

_ROUNDS = 200
_MARGIN = 1.2  # between pieces, in branch lengths
_ASPECT = 1.5


@lru_cache(maxsize=64)
def lay_out(count: int, links: tuple[tuple[int, int], ...]) -> Points:
    """An (x, y) for each of `count` buses, with branches about 1 long. Always the same ones."""
    ends = np.array(links, dtype=int).reshape(-1, 2)
    graph = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(count, count)).tocsr()
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True)
    piece_count, piece_of = csgraph.connected_components(graph, directed=False)
    members = [np.flatnonzero(piece_of == piece) for piece in range(piece_count)]
    pieces = _packed([_spread(hops[np.ix_(buses, buses)]) for buses in members])
    points = np.empty((count, 2))
    points[np.concatenate(members)] = np.concatenate(pieces)
    return points


def _spread(hops: Points) -> Points:
    """Stress majorisation: distances on the page come to match distances through the grid."""
    count = len(hops)
    if count == 1:
        return np.zeros((1, 2))
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-0.5 * centring @ hops**2 @ centring)
    points = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]))
    # Buses with the same neighbours would start, and stay, on top of each other.
    points += np.random.default_rng(0).normal(scale=0.05, size=points.shape)
    pull = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(csgraph.laplacian(pull**2), hermitian=True)
    for _ in range(_ROUNDS):
        apart = np.hypot(*(axis[:, None] - axis for axis in points.T))
        push = pull / np.maximum(apart, 1e-9)
        points = inverse @ (push.sum(axis=1)[:, None] * points - push @ points)
    return points - points.min(axis=0)


def _packed(pieces: list[Points]) -> list[Points]:
    """In rows, tallest first, at whichever row width best fills a landscape page."""
    sizes = np.array([piece.max(axis=0) + _MARGIN for piece in pieces])
    widths = np.linspace(sizes[:, 0].max(), sizes[:, 0].sum(), 40)
    corners = min(
        (_in_rows(sizes, width) for width in widths),
        key=lambda corners: ((corners + sizes).max(axis=0) / (_ASPECT, 1)).max(),
    )
    return [(piece + corner) * (1, -1) for piece, corner in zip(pieces, corners, strict=True)]


def _in_rows(sizes: Points, width: float) -> Points:
    corners = np.empty_like(sizes)
    x = y = bottom = 0.0
    for piece in np.argsort(-sizes[:, 1], kind="stable"):
        if x and x + sizes[piece, 0] > width:
            x, y = 0.0, bottom
        corners[piece] = x, y
        x, bottom = x + sizes[piece, 0], max(bottom, y + sizes[piece, 1])
    return corners
