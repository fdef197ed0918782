"""AC power flow, and voltage set-points by optimisation. docs/plan-checks.md has the method.

It sees a plan only as a `Grid`: which buses each branch joins, and whether it is closed.
"""
