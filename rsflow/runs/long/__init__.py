"""Long runs from a simulator that yields: each system's generator is started once, and read as far as needed.

feed.py         fills the engine's blocks, in this process
on_workers.py   the same, from workers that keep the generators alive
reader.py       one generator: its place, its warm-up, and its own copy of the global random state
warmup.py       whether `warmup` counts observations or yields
yields.py       from what it yields to arrays
"""
