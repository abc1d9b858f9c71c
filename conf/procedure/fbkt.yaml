# FBKT: a knockout tournament on a fixed budget.
# Keys and defaults: rsflow list fbkt
base: fbkt
