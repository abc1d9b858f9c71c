"""Procedures that screen on a first stage, or size a last stage from it, or both."""
