"""A search and the races that confirm it, over one store of runs. `decision.py` has the steps in order."""
