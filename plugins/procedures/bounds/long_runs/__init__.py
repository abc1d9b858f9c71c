"""The steady-state mean of one long run: its batches, its warm-up, and the radii from its batch means."""
