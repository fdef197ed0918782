"""How switching shares out its time. Each is a share of what is left when the step begins.

They matter only where the limit is tight: a step that ends early hands its time on.
"""

WORK = 0.8
"""For all the searching. The rest is for dispatching, pricing and reviewing the plan."""
REVIEW = 0.7
"""A spell that is found to save nothing is dropped, and the day is then dispatched again."""
ALTERNATIVES = 0.85
"""One that beats the plan must still be dispatched exactly, and reviewed."""

# Passes over the hours

EARLY_PASS, LATE_PASS = 0.6, 0.7
"""The first two leave more, since committing again can change what is worth opening."""
LEADS = 0.4
"""Of the second pass, for searching a few hours deeply. Every hour must then try their plans."""
ONE_HOUR = 0.8
"""Of an hour's time, for its search. The rest drops useless openings and verifies the plan."""
COMMITTING_AGAIN = 0.5
"""On the plan's topologies. A pass must follow if the commitment changes."""
GIVEN_BACK = 0.6
"""To the closed grid's commitment. A better one must have the plan tried on it."""
BEFORE_JOINT = 0.3
"""In `joint` mode, for each step that only gives the MIP its start."""
JOINT_SOLVE = 0.9
"""The MIP's answer must still be dispatched."""

# Under an operator's rules

ONLY_PASS, FREE_PASS, BETWEEN_FREE_PASSES = 0.5, 0.35, 0.3
"""Passes with no rule only show which branches pay, so most of the time is kept for the path."""
COSTING_PATHS = 0.6
"""For each round's topologies. Later rounds cost few that are new."""

# Bus splits

SPLIT_ROUNDS_IF_SHORT, SPLIT_ROUNDS_IF_LONG = 0.85, 0.7
"""The rest goes to committing again, and to pricing and reviewing the plan."""
SPLIT_PASS_IF_SHORT, SPLIT_PASS_IF_LONG = 0.5, 0.8
"""A short horizon gains from many rounds. A long one seldom has time for a second."""
AFTER_SPLITS = 0.5
"""For the last passes, which have less to find than `WORK` allows for."""
