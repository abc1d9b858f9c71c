# Sequential halving: on a fixed budget, drop the worse half after each round.
# Keys and defaults: rsflow list halving
base: halving
