# What precision= runs: the value of one system, or the gain over a baseline, to within so much.
# Keys and defaults: rsflow list interval
base: interval
