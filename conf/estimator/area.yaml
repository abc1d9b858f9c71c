# The standardized time series area estimator, for one long run.
# Keys and defaults: rsflow list area
base: area
