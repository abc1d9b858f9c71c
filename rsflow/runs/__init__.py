"""Costly runs of a user's simulator: their random streams, their journal, and the workers that make them."""
