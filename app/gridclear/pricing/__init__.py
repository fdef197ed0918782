"""Prices for a finished schedule: one set of duals, chosen by a published rule."""
