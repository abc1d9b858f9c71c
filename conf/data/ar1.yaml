# A first-order autoregression, with lag-1 correlation phi and marginal standard deviation sigma.
# Keys and defaults: rsflow list ar1
base: ar1
