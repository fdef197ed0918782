"""The order of a search's passes, and how a pass shares its time among the periods."""

from pytest import approx

from gridclear import example_case
from gridclear.case.checks import check_case
from gridclear.clock import Deadline
from gridclear.switching.passes import Pass, spread_over


def test_a_day_gets_a_quick_pass_before_the_thorough_one_and_an_hour_does_not():
    def kinds(case):
        passes = (Pass.after(count, check_case(case)) for count in range(3))
        return [(each.is_thorough, each.is_polish) for each in passes]

    quick, thorough, polish = (False, False), (True, False), (False, True)
    assert kinds(example_case("5_pjm")) == [quick, thorough, polish]
    assert kinds(example_case("5_pjm", snapshot=True)) == [thorough, polish, polish]


def test_time_that_a_period_leaves_goes_to_those_after_it():
    day = 86_400
    shares = {t: d.seconds_left / day for t, d in Deadline.after(day).dealt([7, 5, 3, 1], first=2)}
    assert shares == approx({7: 2 / 5, 5: 1 / 3, 3: 1 / 2, 1: 1}, abs=0.01)


def test_samples_start_at_the_first_and_stop_short_of_the_last():
    assert spread_over(list(range(24)), 3) == [0, 6, 12]
    assert spread_over([9, 4], 3) == [9, 4]
