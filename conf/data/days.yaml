# Each run is a day's waits, cost and customers served, for ranking on percentiles and ratios.
# Keys and defaults: rsflow list days
base: days
