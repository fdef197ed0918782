"""Phase shifts that differ by a full turn are the same."""

import json

import pytest
from pytest import approx

from market.building import case, line, unit
from market.clearing import cleared, column
from reference.dice import Dice
from shared_files import INPUTS


def test_shifts_of_330_and_minus_30():
    data = json.loads((INPUTS / "verdicts/shift-full-turn.json").read_text())
    assert cleared(data).summary.total_cost == approx(1200)


def ring(**fields):
    lines = [line(name, limit_mw=60) | fields.get(name, {}) for name in ("AB", "BC", "CD", "AD")]
    return case([unit("cheap", "A", 12), unit("dear", "D", 47)], {"D": 100}, lines)


@pytest.mark.parametrize("seed", range(10))
def test_windings_that_come_round_to_the_same_phase_move_no_power(seed):
    dice = Dice(seed)
    phase = {bus: 30 * dice.randrange(12) for bus in "ABCD"}
    shifts = {
        name: {"shift_deg": (phase[name[0]] - phase[name[1]]) % 360 - dice.choice([0, 360])}
        for name in ("AB", "BC", "CD", "AD")
    }
    assert column(cleared(ring(**shifts)), "flows", "mw") == approx([20, 20, 20, 60])


def test_a_shifter_is_set_within_its_own_range():
    usual, turned = (
        cleared(ring(AD={"shift_min_deg": low, "shift_max_deg": low + 2})) for low in (-1, 358)
    )
    wanted = cleared(ring(AD={"shift_min_deg": -2, "shift_max_deg": 0})).summary.total_cost
    assert turned.summary.total_cost == approx(wanted) and usual.summary.total_cost < wanted
    assert column(turned, "flows", "shift_deg", branch="AD") == approx([360])


def test_angle_limits_follow_their_shift():
    limits = {"shift_deg": 360, "angle_min_deg": 358, "angle_max_deg": 362}
    assert column(cleared(ring(AD=limits)), "flows", "mw", branch="AD") == approx([34.9066], 1e-4)
