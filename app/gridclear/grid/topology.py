"""A network with some branches opened, as a low-rank change to its factorisation."""

from collections.abc import Iterable

import numpy as np

from gridclear.case.market import Floats, Ints
from gridclear.grid.network import Network

_LARGEST_FACTOR = 1e10


class Topology:
    """Opening the set O moves flows f to f + Φ[:, O]·(I − Φ[O, O])⁻¹·f[O].

    On an open branch that formula gives its *virtual flow*: its susceptance times the angle across
    it. On a closed branch the virtual flow is the flow.

    O must not split an island. Raises LinAlgError if what remains has reactances that cancel.
    """

    def __init__(self, network: Network, opened: Iterable[int] = ()) -> None:
        self.network = network
        self.key = tuple(sorted(map(int, opened)))
        self.opened: Ints = np.array(self.key, dtype=np.intp)
        # (open branch, branch): rows of Φᵀ, and the share of each open branch's flow that moves.
        self._transfers = self.moved = np.empty((0, len(network.start)))
        if self.key:
            self._transfers = np.array([network.transfer_factors(k) for k in self.key])
            inverse = np.linalg.inv(np.eye(len(self.key)) - self._transfers[:, self.opened])
            if not np.abs(inverse).max() < _LARGEST_FACTOR:
                raise np.linalg.LinAlgError("singular topology")
            self.moved = inverse @ self._transfers

    def virtual_flows(self, injection_mw: Floats) -> Floats:
        return self.rerouted(self.network.flows(injection_mw))

    def rerouted(self, closed_mw: Floats) -> Floats:
        """The virtual flows for these of the closed network, which are along the last axis."""
        return closed_mw + closed_mw[..., self.opened] @ self.moved if self.key else closed_mw

    def actual(self, virtual: Floats) -> Floats:
        flows = virtual.copy()
        flows[self.opened] = 0
        return flows

    def gradient(self, weight: Floats) -> Floats:
        """How much weight · virtual flows rises for each MW injected at each bus."""
        if self.key:
            weight = weight.copy()
            weight[self.opened] += self.moved @ weight
        return self.network.gradient(weight)

    def onto_opened(self, branches: Ints) -> Floats:
        """(branch, open branch): Φ[O, branches]ᵀ of the closed network, by its symmetry."""
        b = self.network.mw_per_rad
        return self._transfers[:, branches].T * b[self.opened] / b[branches, None]

    def transfer_factors(self, branches: Ints, onto: Ints | slice = slice(None)) -> Floats:
        """(branch, branch in `onto`): the virtual flows for each MW sent between its ends."""
        moved = self.moved[:, onto]
        factors = np.array([self.network.transfer_factors(k)[onto] for k in branches.tolist()])
        factors = factors.reshape(len(branches), moved.shape[1])
        return factors + self.onto_opened(branches) @ moved if self.key else factors

    def transfer_factor(self, monitored: Ints, branches: Ints) -> Floats:
        """Φ[monitored, branches], pair by pair."""
        pairs = map(self.network.transfer_factor, monitored.tolist(), branches.tolist())
        return np.fromiter(pairs, float, len(branches)) + self.change_in(monitored, branches)

    def change_in(self, monitored: Ints, branches: Ints) -> Floats:
        """What the openings add to Φ[monitored, branches], pair by pair."""
        change: Floats = np.einsum("ko,ok->k", self.onto_opened(branches), self.moved[:, monitored])
        return change
