"""Calling the simulator for one run, with its retries, redraws, rate and deadline."""
