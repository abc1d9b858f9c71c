# A first-order moving average, e(t) + theta e(t - 1), with marginal standard deviation sigma.
# Keys and defaults: rsflow list ma1
base: ma1
