# 0/1 outputs, independent or correlated.
# Keys and defaults: rsflow list bernoulli
base: bernoulli
