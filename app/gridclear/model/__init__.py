"""The optimisation models, in linopy."""
