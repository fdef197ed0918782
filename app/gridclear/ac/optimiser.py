"""Voltage set-points by optimisation, on Ipopt. It needs the extra `ac`, so import it late.

Voltages, angles, reactive outputs and each island's slack are free, and the dispatch is held:

    minimise   Σ (e + e²) over branches  +  2·Σ (e + e²) over buses  +  w·Σ reactive power missing

e is the excess over a limit, in margins. The square spreads what cannot be avoided. Every limit is
soft, since Ipopt is slow to prove a problem infeasible. Given offers, the dispatch is free too and
their cost is added, which makes it an AC optimal power flow.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from gridclear.ac.grid import Grid
from gridclear.ac.limits import SHARE_OF_RATING, VOLTAGE_PU, Limits, margin_of
from gridclear.ac.snapshot import Offers, Optimum, Snapshot, Solution
from gridclear.case.market import Floats, Ints
from gridclear.clock import Deadline

# A new dispatch mends an overload more readily than a voltage, so voltage goes first.
_VOLTAGE_WEIGHT = 2.0
# For each pu. Reactive limits are hard, so this outweighs the voltages that it would mend.
_MISSING_WEIGHT = 1e5
# Among equal answers take voltages high in their range, which leaves most in hand for an outage.
_AIM_IN_RANGE, _AIM_WEIGHT = 0.7, 1.0
# Beside offers, the first margin of overload costs this many MW at the usual price: all but hard.
_MW_A_MARGIN = 500.0
_SANE_PU = (0.5, 1.5)
_STRUCTURE = ("start", "end", "island", "ratio")
_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    # A power flow polishes the answer. Those that converge take 15 to 50 iterations.
    "tol": 1e-5,
    "max_iter": 120,
    "mu_strategy": "adaptive",
    # These make it three times quicker on 2,000 buses.
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 2,
    "min_refinement_steps": 0,
}


class Optimiser:
    """Built once for a grid's buses and branches. Which are closed is a parameter."""

    def __init__(self, grid: Grid, rated: Ints, offer_bus: Ints) -> None:
        self._grid, self._rated, self._offer_bus = grid, rated, offer_bus
        buses, lines, offers = grid.buses, len(rated), len(offer_bus)
        self._sizes = dict.fromkeys(("v", "angle", "q", "more_q", "less_q", "outside"), buses)
        self._sizes |= {"over": lines, "moved": offers, "slack": grid.island.max() + 1}
        x = {name: casadi.MX.sym(name, int(size)) for name, size in self._sizes.items()}
        given = {"closed": len(grid.start), "share": buses, "price": offers}
        given |= {"scale": lines, "limit": lines, "weight": 2}
        p = {name: casadi.MX.sym(name, size) for name, size in given.items()}

        v, over, outside = x["v"], x["over"], x["outside"]
        ends = _flows(grid, v, x["angle"], p["closed"])
        p_sent, q_sent = (
            _adding(grid.start, buses) @ at_start + _adding(grid.end, buses) @ at_end
            for at_start, at_end in zip(*ends, strict=True)
        )
        slack = p["share"] * (_adding(grid.island, self._sizes["slack"]).T @ x["slack"])
        limit = p["limit"] + SHARE_OF_RATING * over
        rows = [
            p_sent + grid.shunt.real * v**2 - slack - _adding(offer_bus, buses) @ x["moved"],
            q_sent - grid.shunt.imag * v**2 - x["q"] - x["more_q"] + x["less_q"],
            v - VOLTAGE_PU * outside,
            v + VOLTAGE_PU * outside,
            *(
                (mw[rated] ** 2 + mvar[rated] ** 2) / p["scale"] ** 2 - limit**2
                for mw, mvar in ends
            ),
        ]
        self._aim = grid.v_min + _AIM_IN_RANGE * (np.minimum(grid.v_max, 1.2) - grid.v_min)
        objective = (
            p["weight"][0] * casadi.sum1(over + over**2)
            + p["weight"][0] * _VOLTAGE_WEIGHT * casadi.sum1(outside + outside**2)
            + _MISSING_WEIGHT * casadi.sum1(x["more_q"] + x["less_q"])
            + p["weight"][1] * casadi.sumsqr(v - self._aim)
            + casadi.dot(p["price"], x["moved"])
        )
        stacked = {"x": x.values(), "p": p.values(), "g": rows}
        problem = {name: casadi.vertcat(*parts) for name, parts in stacked.items()}
        self._clock = _Clock()
        options: dict[str, Any] = {"ipopt": _IPOPT, "iteration_callback": self._clock}
        options |= {"calc_lam_p": False, "no_nlp_grad": True}
        options |= {"print_time": False, "show_eval_warnings": False}
        self._solver = casadi.nlpsol("set_points", "ipopt", problem | {"f": objective}, options)

    def suits(self, grid: Grid) -> bool:
        """Whether the grid differs only in which branches are closed, and has the same islands."""
        mine = self._grid
        return all(np.array_equal(getattr(grid, k), getattr(mine, k)) for k in _STRUCTURE)

    def solve(
        self,
        snapshot: Snapshot,
        limits: Limits,
        deadline: Deadline,
        near: Solution | None = None,
        offers: Offers | None = None,
    ) -> Optimum | None:
        """None if Ipopt does not converge."""
        grid, rated, live = snapshot.grid, self._rated, snapshot.live
        self._clock.deadline = deadline
        turns, soft = _free(live), _free(snapshot.regulates)
        turns[grid.references] = 0
        slack = _free(live[grid.references] & (offers is None))
        lower = {"v": np.where(live, _SANE_PU[0], 1), "angle": -turns, "q": snapshot.q_min}
        upper = {"v": np.where(live, _SANE_PU[1], 1), "angle": turns, "q": snapshot.q_max}
        lower |= {"slack": -slack}
        upper |= {"slack": slack, "more_q": soft, "less_q": soft, "outside": _free(live)}
        upper |= {"over": np.full(len(rated), np.inf)}
        price, weights = np.zeros(len(self._offer_bus)), [1.0, _AIM_WEIGHT]
        if offers is not None:
            lower["moved"], upper["moved"], price = -offers.down, offers.up, offers.price
            weights = [_MW_A_MARGIN, 0.0]
        start = {"v": self._aim, "angle": snapshot.dc_angles}
        if near is not None:
            start = {"v": near.v, "angle": near.angles_for(snapshot), "q": near.q_generated}

        dead, everywhere = _free(~live), np.full(grid.buses, np.inf)
        binds = np.isfinite(limits.loading[rated])
        scale = margin_of(snapshot.rating[rated]) / SHARE_OF_RATING
        limit = np.where(binds, limits.loading[rated] / scale, 1)
        least = [snapshot.p - dead, -snapshot.q_load - dead, -everywhere, limits.v_min - dead]
        most = [snapshot.p + dead, -snapshot.q_load + dead, limits.v_max + dead, everywhere]
        found = self._solved(
            x0=self._stacked(start),
            lbx=self._stacked(lower),
            ubx=self._stacked(upper),
            lbg=np.concatenate([*least, np.full(2 * len(rated), -np.inf)]),
            ubg=np.concatenate([*most, _free(~binds), _free(~binds)]),
            p=np.concatenate([grid.closed, snapshot.slack_share, price, scale, limit, weights]),
        )
        deadline.check()
        if not self._solver.stats()["success"]:
            return None
        parts = np.split(found["x"].full().ravel(), np.cumsum(list(self._sizes.values())))
        x = dict(zip(self._sizes, parts, strict=False))
        beyond = np.sum(x["over"].clip(0) * (1 + x["over"]))
        beyond += _VOLTAGE_WEIGHT * np.sum(x["outside"].clip(0) * (1 + x["outside"]))
        missing = (x["more_q"].clip(0) + x["less_q"].clip(0)).sum()
        p_price, q_price = found["lam_g"].full().ravel()[: 2 * grid.buses].reshape(2, -1)
        return Optimum(
            Solution(snapshot, x["v"], x["angle"], x["v"], np.zeros(grid.buses, dtype=int)),
            float(price @ x["moved"]),
            weights[0] * float(beyond) + _MISSING_WEIGHT * float(missing),
            np.bincount(self._offer_bus, x["moved"], grid.buses).astype(float),
            p_price + 1j * q_price,
        )

    def _solved(self, **problem: Floats) -> Any:
        """casadi swallows exceptions, and Ctrl-C with them, which only the main thread gets."""
        self._clock.is_stopped, self._clock.error = False, None
        with ThreadPoolExecutor(1) as pool:
            try:
                found = pool.submit(self._solver, **problem).result()
            finally:
                self._clock.is_stopped = True
        if self._clock.error is not None:
            raise self._clock.error
        return found

    def _stacked(self, values: dict[str, Any]) -> Floats:
        """What is not named is 0."""
        return np.concatenate([np.zeros(n) + values.get(k, 0) for k, n in self._sizes.items()])


class _Clock(casadi.Callback):
    """Ipopt calls this after each iteration, and stops if it gives 1."""

    def __init__(self) -> None:
        super().__init__()
        self.deadline, self.is_stopped = Deadline(), False
        self.error: BaseException | None = None
        self.construct("clock", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> Any:
        return casadi.Sparsity(0, 0)

    def eval(self, _: Any) -> list[int]:
        try:
            return [int(self.is_stopped or self.deadline.passed)]
        except BaseException as error:
            self.error = error
            return [1]


def _flows(grid: Grid, v: Any, angle: Any, closed: Any) -> list[tuple[Any, Any]]:
    """P and Q into each branch, at its start and at its end."""
    ff, ft, tf, tt = replace(grid, closed=np.ones_like(grid.closed)).admittances
    near, far, across = v[grid.start], v[grid.end], angle[grid.start] - angle[grid.end]
    cos, sin = near * far * casadi.cos(across), near * far * casadi.sin(across)
    return [
        (
            closed * (own.real * here**2 + other.real * cos + other.imag * leads),
            closed * (-own.imag * here**2 - other.imag * cos + other.real * leads),
        )
        for own, other, here, leads in ((ff, ft, near, sin), (tt, tf, far, -sin))
    ]


def _adding(group: Ints, groups: int) -> Any:
    """The matrix that sums by group."""
    ones = (np.ones(len(group)), (group, np.arange(len(group))))
    return casadi.DM(sparse.csc_matrix(ones, shape=(groups, len(group))))


def _free(where: Any) -> Floats:
    return np.where(where, np.inf, 0.0)
