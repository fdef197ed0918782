"""A plain, slow model of the market rules, and small random cases to try it on.

It shares nothing with the engine but the schema. It enumerates each unit's on/off patterns and
each switching plan, so it suits a handful of buses and periods.
"""

from reference.market import Solution, solve
from reference.plans import best_plan, plans
from reference.random_cases import random_case, random_switching_case

__all__ = ["Solution", "best_plan", "plans", "random_case", "random_switching_case", "solve"]
