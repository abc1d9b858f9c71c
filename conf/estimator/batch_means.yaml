# Batch means, for one long run.
# Keys and defaults: rsflow list batch_means
base: batch_means
