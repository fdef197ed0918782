"""Voltage set-points, and with offers an AC optimal power flow, by an interior-point method.

It takes Mehrotra's predictor and corrector steps. With the outputs and the inequalities eliminated,
each step solves one matrix that has the pattern of Ybus, in the power flow's own order:

    ┌ J   −D ┐ ┌ Δ(θ, |V|) ┐   ┌ what the balances are short ┐
    └ H   Jᵀ ┘ └ their prices ┘ = └ −gradient                   ┘

J is the power flow's Jacobian, H the Hessian, and D how readily the outputs answer a price.
"""

from dataclasses import dataclass

import numpy as np

from gridclear.ac.barrier import Barrier
from gridclear.ac.effort import spend_passes
from gridclear.ac.grid import Phasors
from gridclear.ac.jacobian import Equations
from gridclear.ac.limits import Limits
from gridclear.ac.newton import trusted_share
from gridclear.ac.programme import NO_OFFERS, Offers, Point, Programme
from gridclear.ac.snapshot import Snapshot, Solution
from gridclear.case.market import Floats
from gridclear.clock import Deadline

# Those that converge take 5 to 30.
_MOST_STEPS = 60
_PASSES_A_STEP = 100
# A large μ blurs the limits, which makes for long first steps.
_COLD_MU, _WARM_MU = 100.0, 1.0
# The last μ, and the errors left in a balance (pu) and in a limit (margins). Set-points stop where
# reactive power is still in hand for an outage, and a power flow polishes them. Costs are compared.
_FOR_SET_POINTS, _FOR_COSTS = (1e-2, 1e-4, 0.1), (1e-7, 1e-6, 1e-5)
_LEAST_STIFFNESS = 1e-8
_LOST_PU = 0.3
# The Hessian leaves out some curvature, so at the last μ steps can swing for ever where the cost is
# flat. From then on they are damped, as in Levenberg's method, and more at each step.
_FIRST_DAMPING, _DAMPING_GROWTH = 0.01, 4.0


@dataclass(frozen=True)
class Optimum:
    state: Solution
    """It may need more reactive power than the units have: a power flow will tell."""
    offers: Offers
    bought: Floats
    """By offer."""
    penalty: float
    """For what lies beyond the limits, where one margin of overload costs 1."""
    price: Phasors
    """By bus: what one more pu of load adds, real and reactive."""

    @property
    def cost(self) -> float:
        return float(self.offers.price @ self.bought)

    @property
    def moved(self) -> Floats:
        """By bus: the change in dispatch."""
        real = self.bought * ~self.offers.is_reactive
        return np.bincount(self.offers.bus, real, len(self.price)).astype(float)

    @property
    def opening_saves(self) -> Floats:
        """By branch, to first order: the worth of what it draws at its two ends."""
        grid = self.state.snapshot.grid
        at_start, at_end = grid.flows(self.state.voltage)
        price = self.price.conj()
        return (price[grid.start] * at_start + price[grid.end] * at_end).real


def optimum(
    snapshot: Snapshot,
    limits: Limits,
    deadline: Deadline,
    near: Solution | None = None,
    offers: Offers = NO_OFFERS,
) -> Optimum | None:
    """The state that goes least beyond `limits`, or is cheapest. None if it does not converge."""
    programme = Programme(snapshot, limits, offers)
    with np.errstate(all="ignore"):
        warm = None if near is None else _converged(*_start(programme, near), deadline)
        found = warm or _converged(*_start(programme, None), deadline)
    if found is None:
        return None
    (at, price), bought = found, np.zeros(len(offers.bus))
    bought[programme.taken] = at.output[len(at.output) - len(programme.taken) :]
    excess = np.maximum(at.beyond, 0)
    penalty = float(excess @ (programme.linear + programme.quadratic * excess))
    state = Solution(snapshot, at.v, at.angle, at.v, np.zeros(len(at.v), dtype=np.intp))
    return Optimum(state, offers, bought, penalty, price)


def _start(programme: Programme, near: Solution | None) -> tuple[Point, Barrier]:
    snapshot, output = programme.snapshot, np.zeros(len(programme.price))
    if near is None:
        angle, v = snapshot.dc_angles, np.ones(snapshot.grid.buses)
    else:
        angle, v = near.angles_for(snapshot), near.v[near.snapshot.grid.node]
        output[: snapshot.regulates.sum()] = near.q_generated[snapshot.regulates]
    inside = 0.1 * np.minimum(programme.most - programme.least, 10)
    at = Point(programme, angle, v, output.clip(programme.least + inside, programme.most - inside))
    # A start does not balance, so its flows may be absurd. They are not yet held against it.
    beyond = np.where(programme.is_in_margins, np.minimum(at.beyond, -1), at.beyond)
    mu = _COLD_MU if near is None else _WARM_MU
    return at, Barrier.centred(beyond, programme.linear, programme.quadratic, mu)


def _converged(at: Point, barrier: Barrier, deadline: Deadline) -> tuple[Point, Phasors] | None:
    programme, grid = at.programme, at.programme.snapshot.grid
    last_mu, balanced_pu, settled = _FOR_COSTS if len(programme.taken) else _FOR_SET_POINTS
    tolerance = np.where(programme.is_in_margins, settled, balanced_pu)
    price, damping = np.zeros(grid.buses, dtype=complex), 0.0
    for _ in range(_MOST_STEPS):
        spend_passes(_PASSES_A_STEP, grid.buses, deadline)
        try:
            system = _System(at, barrier, price, damping)
        except (RuntimeError, np.linalg.LinAlgError):
            return None
        *_, primal, dual = system.step(np.zeros_like(barrier.primal))
        change, output, primal, dual = system.step(barrier.next_aim(primal, dual, last_mu))
        share = trusted_share(grid, 2 * change[:, :2])
        turn, rise = share * change[:, :2].T
        at = Point(programme, at.angle + turn, at.v + rise, at.output + share * output)
        price += share * (change[:, 2] + 1j * change[:, 3] - price)
        barrier = barrier.moved(share * primal, dual)
        if not at.v.min() > _LOST_PU:
            return None
        is_balanced = abs(at.short).max() < balanced_pu and share == 1
        is_at_last_mu = barrier.mu < 2 * last_mu
        is_settled = is_at_last_mu and (barrier.mismatch(at.beyond) < tolerance).all()
        # With nothing to buy, any state within the limits will do. An early one is more central.
        if is_balanced and (is_settled or not (len(programme.taken) or (at.beyond > 0).any())):
            return at, price
        if is_at_last_mu:
            damping = _DAMPING_GROWTH * damping or _FIRST_DAMPING
    return None


class _System:
    """Newton's equations at one point, factorised. Raises RuntimeError if they are singular."""

    def __init__(self, at: Point, barrier: Barrier, price: Phasors, damping: float) -> None:
        self._at, self._barrier = at, barrier
        programme, snapshot = at.programme, at.programme.snapshot
        grid, pattern, live = snapshot.grid, snapshot.grid.pattern, snapshot.live
        stiff = programme.by_kind(barrier.stiffness)
        self._give = 1 / (programme.by_output(stiff.most, stiff.least) + _LEAST_STIFFNESS)

        balances = Equations(grid, live, np.zeros_like(live), programme.slack_share)
        blocks = np.zeros((4, 4, grid.ybus.nnz))
        blocks[:2, :2] = balances.blocks(at.voltage, np.arange(grid.buses))[0]
        blocks[2:, 2:] = blocks[:2, :2, pattern.mirror].swapaxes(0, 1)
        blocks[2:, :2] = at.hessian(barrier.dual[0], barrier.stiffness, price)
        for k, give in enumerate(programme.by_balance(self._give).T):
            blocks[k, 2 + k, pattern.diagonal] = -give
            blocks[2 + k, k, pattern.diagonal] += damping
        self._factors = pattern.factorised(blocks, 0)

        # Each island has two more unknowns: its slack, and the price of holding its reference.
        borders = np.zeros((2, grid.buses, 4))
        borders[0, :, 0], borders[1, grid.references, 2] = programme.slack_share, 1
        self._borders = self._factors.solve(borders)
        corner = np.stack([self._at_borders(border) for border in self._borders], axis=2)
        corner[np.bincount(grid.island, programme.slack_share) == 0, 1, 0] = 1
        corner[~live[grid.references]] = np.eye(2)
        self._corner_inverse = np.linalg.inv(corner)

    def step(self, aim: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """(bus, 4) as in the equations above, the outputs' changes, and the barrier's step."""
        at, barrier, programme = self._at, self._barrier, self._at.programme
        grid, aimed = programme.snapshot.grid, barrier.aimed_price(at.beyond, aim)
        gradient, by_output = at.gradient(aimed)
        short = at.short - programme.by_balance(by_output * self._give)
        change = self._factors.solve(np.hstack([short, -gradient]))
        weights = (self._corner_inverse @ self._at_borders(change)[..., None])[grid.island]
        change -= weights[:, 0] * self._borders[0] + weights[:, 1] * self._borders[1]
        output = (change[:, 2:].ravel()[programme.balance] - by_output) * self._give
        prices = aimed + barrier.stiffness * at.change_in_beyond(change[:, :2], output)
        return change, output, *barrier.step(prices, aim)

    def _at_borders(self, change: Floats) -> Floats:
        """(island, 2): its reference's turn and its slack's price, which must both be 0."""
        programme, grid = self._at.programme, self._at.programme.snapshot.grid
        slack_price = np.bincount(grid.island, programme.slack_share * change[:, 2])
        return np.stack([change[grid.references, 0], slack_price], axis=1)
