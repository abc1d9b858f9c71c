# The variances that the source declares.
# Keys and defaults: rsflow list known
base: known
