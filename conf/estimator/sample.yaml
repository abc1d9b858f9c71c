# The sample variance.
# Keys and defaults: rsflow list sample
base: sample
