# The area estimator, weighted to remove its leading bias.
# Keys and defaults: rsflow list weighted_area
base: weighted_area
