import numpy as np
import pytest

from gridclear.errors import InputError
from gridclear.formats import Source, read_sources


def _source(name, content):
    return Source(name, content.encode() if isinstance(content, str) else content)


@pytest.fixture
def read():
    """Reads text or bytes as a file. `offers`, `load` and `contingencies` are given likewise."""

    def read(content, name="file", **keywords):
        for role in {"offers", "load", "contingencies"} & keywords.keys():
            keywords[role] = _source(f"{role}.txt", keywords[role])
        return read_sources(_source(name, content), **keywords)

    return read


@pytest.fixture
def refusal(read):
    def refusal(*arguments, **keywords):
        with pytest.raises(InputError) as caught:
            read(*arguments, **keywords)
        return str(caught.value)

    return refusal


@pytest.fixture
def offer_cost():
    """A unit's hourly cost at some output, straight from the definition of an offer."""

    def offer_cost(unit, mw):
        ends = [-np.inf, *(block.up_to_mw for block in unit.blocks[:-1]), np.inf]
        along = [
            np.clip(mw, *ends[k : k + 2]) - np.clip(0, *ends[k : k + 2])
            for k in range(len(ends) - 1)
        ]
        return unit.no_load_cost + sum(b.price * a for b, a in zip(unit.blocks, along, strict=True))

    return offer_cost


@pytest.fixture
def dc_flows():
    """Each branch's flow in MW, by a dense solve. The first bus takes up any imbalance."""

    def dc_flows(network, injections):
        index = {bus.id: i for i, bus in enumerate(network.buses)}
        lines = [line for line in network.branches if line.in_service]
        incidence = np.zeros((len(lines), len(index)))
        for k, line in enumerate(lines):
            incidence[k, [index[line.from_bus], index[line.to_bus]]] = 1, -1
        b = np.array([network.base_mva / (line.x_pu * line.tap) for line in lines])
        shift = np.radians([line.shift_deg for line in lines])
        mw = np.array([injections.get(bus, 0.0) for bus in index]) + incidence.T @ (b * shift)
        angles = np.linalg.solve((incidence.T * b @ incidence)[1:, 1:], mw[1:])
        return dict(zip(lines, b * (incidence[:, 1:] @ angles - shift), strict=True))

    return dc_flows
