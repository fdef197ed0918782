"""AC power flow, and voltage set-points by optimisation. docs/ac-power-flow.md has the method.

It sees a plan only as a `Grid`: which buses each branch joins, and whether it is closed.
"""
