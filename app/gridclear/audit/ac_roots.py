"""Whether a root of the power flow equations is one at which a grid could run."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from gridclear.case.market import Bools, Ints, Reactive


def is_past_the_nose(
    data: Reactive,
    ends: tuple[Ints, Ints],
    closed: Bools,
    voltage: NDArray[np.complex128],
    holds: tuple[Bools, Bools],
    base_mva: float,
) -> bool:
    """Whether more reactive power would mostly lower the voltages, with those θ and |V| held.

    Holding more than the grid does errs toward False. So does a series capacitor, behind which
    voltages fall that way on any grid.
    """
    free = [(voltage != 0) & ~held for held in holds]
    if (data.x_pu[closed] < 0).any() or not free[1].any():
        return False
    start, end = (sparse.eye_array(len(voltage), format="csr")[bus[closed]] for bus in ends)
    start = sparse.diags_array(np.exp(-1j * data.shift_rad[closed]) / data.tap[closed]) @ start
    series = sparse.diags_array(1 / (data.r_pu + 1j * data.x_pu)[closed])
    to_earth = abs(start.T) ** 2 @ data.b_pu[closed] + end.T @ data.b_pu[closed]
    y = (start - end).conj().T @ series @ (start - end)
    y += sparse.diags_array(0.5j * to_earth + (data.shunt_mw + 1j * data.shunt_mvar) / base_mva)
    own = sparse.diags_array(voltage * (y @ voltage).conj())
    across = sparse.diags_array(voltage) @ (y @ sparse.diags_array(voltage)).conj()
    by_angle, by_size = 1j * (own - across), own + across
    slopes = sparse.block_array([[by_angle.real, by_size.real], [by_angle.imag, by_size.imag]])
    kept = np.flatnonzero(np.concatenate(free))
    is_size = kept >= len(voltage)
    try:
        rise = splu(slopes.tocsr()[kept][:, kept].tocsc()).solve(1.0 * is_size)[is_size]
    except RuntimeError:
        return False
    return bool(rise.min() < -max(rise.max(), 0))
