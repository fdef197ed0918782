"""Rechecks a result against the market rules, from its tables alone and without the model."""

from gridclear.audit.verdict import audit

__all__ = ["audit"]
