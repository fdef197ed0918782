"""The power flow and its verdicts, against a reference that tries every state of the limits."""

import pytest

from ac.limit_states import FAULTS, compared

# In these, every unit is at a limit, and the first root that is met is not the grid's.
TWO_ROOTS = [48, 659, 1113]


@pytest.mark.parametrize("seed", [*range(30), *TWO_ROOTS])
def test_it_finds_the_valid_root_and_passes_nothing_that_is_worse(seed):
    seen = compared(seed)
    assert not any(seen[fault] for fault in FAULTS), seen
    assert seed not in TWO_ROOTS or seen["every unit at a limit"]
