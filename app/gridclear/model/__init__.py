"""The optimisation models, in linopy, and the only door to HiGHS."""
