# Paulson's sequential procedure for 0/1 outputs, exact at any sample size.
# Keys and defaults: rsflow list paulson_bernoulli
base: paulson_bernoulli
