"""Bounds on means, and on their differences, that hold at every sample size at once. See docs/anytime.md."""
