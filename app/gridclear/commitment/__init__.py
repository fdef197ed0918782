"""Unit commitment (SCUC)."""
