"""Soft inequalities in a primal-dual interior-point method.

Each is g ≤ e, with an excess e ≥ 0 that costs c₁·e + c₂·e². With s its slack, and z and u the
prices of s and e, the central path at μ is

    g − e + s = 0          c₁ + 2·c₂·e = z + u          z·s = μ          u·e = μ

Newton's step on these gives z + Δz = aimed price + stiffness · Δg, which is all the rest must know.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridclear.case.market import Floats
from gridclear.parallel import lazy

# A step may take this much of any one slack, excess or price. Cutting the whole step short for the
# first to reach 0, as is usual, leaves steps of a few per cent on a large grid.
_MOST_OF_EACH = 0.9


@dataclass(frozen=True)
class Barrier:
    linear: Floats
    quadratic: Floats
    primal: Floats
    """(2, inequality): s and e."""
    dual: Floats
    """z and u."""

    @classmethod
    def centred(cls, g: Floats, linear: Floats, quadratic: Floats, mu: float) -> "Barrier":
        slope = linear + 2 * quadratic * np.maximum(g, 0)
        nearer = mu / slope + 0.5 * (np.hypot(g, 2 * mu / slope) - abs(g))
        primal = nearer + np.maximum([-g, g], 0)
        return cls(linear, quadratic, primal, mu / primal)

    @lazy
    def mu(self) -> float:
        return float(np.vdot(self.primal, self.dual) / max(self.primal.size, 1))

    @lazy
    def stiffness(self) -> Floats:
        stiffness: Floats = 1 / (self.primal[0] / self.dual[0] + 1 / self._curvature)
        return stiffness

    def mismatch(self, g: Floats) -> Floats:
        mismatch: Floats = abs(g - self.primal[1] + self.primal[0])
        return mismatch

    def aimed_price(self, g: Floats, aim: Floats) -> Floats:
        """`aim` is (2, inequality): what z·s and u·e should become."""
        e, z = self.primal[1], self.dual[0]
        price: Floats = z + self.stiffness * (
            g - e + aim[0] / z - self._pull(aim) / self._curvature
        )
        return price

    def step(self, price: Floats, aim: Floats) -> tuple[Floats, Floats]:
        """The primal and the dual one that go with that new z."""
        (s, e), (z, u) = self.primal, self.dual
        more = (price - z + self._pull(aim)) / self._curvature
        primal = np.array([(aim[0] - s * price) / z, more])
        return primal, np.array([price - z, (aim[1] - u * more) / e - u])

    def next_aim(self, primal: Floats, dual: Floats, least_mu: float) -> Floats:
        """Mehrotra's, from the step that aims at 0."""
        lengths = _room(self.primal, primal), _room(self.dual, dual)
        primal, dual = lengths[0] * primal, lengths[1] * dual
        left = np.vdot(self.primal + primal, self.dual + dual) / np.vdot(self.primal, self.dual)
        aim: Floats = max(min(float(left), 1.0) ** 2 * self.mu, least_mu) - primal * dual
        return aim

    def moved(self, primal: Floats, dual: Floats) -> "Barrier":
        return replace(
            self,
            primal=self.primal + np.maximum(primal, -_MOST_OF_EACH * self.primal),
            dual=self.dual + np.maximum(dual, -_MOST_OF_EACH * self.dual),
        )

    @lazy
    def _curvature(self) -> Floats:
        curvature: Floats = 2 * self.quadratic + self.dual[1] / self.primal[1]
        return curvature

    def _pull(self, aim: Floats) -> Floats:
        e = self.primal[1]
        pull: Floats = self.dual[0] + aim[1] / e - self.linear - 2 * self.quadratic * e
        return pull


def _room(values: Floats, step: Floats) -> float:
    """The share of the step, up to 1, that leaves them all positive."""
    return float(1 / max(1, -(step / values).min(initial=0)))
