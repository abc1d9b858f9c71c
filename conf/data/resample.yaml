# Redraws the runs of a table with replacement, so that the table's means are the truth.
# Keys and defaults: rsflow list resample
base: resample
