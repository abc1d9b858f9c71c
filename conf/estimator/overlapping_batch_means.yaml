# Overlapping batch means, for one long run. It keeps the observations.
# Keys and defaults: rsflow list overlapping_batch_means
base: overlapping_batch_means
