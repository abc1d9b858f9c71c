"""Reading and checking what a run returned."""
