"""Procedures that spend a given budget, and promise nothing."""
