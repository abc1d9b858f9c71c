# The systems that may still be the best. On finished runs with a delta, also a second stage.
# Keys and defaults: rsflow list subset
base: subset
