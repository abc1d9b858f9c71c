# Kim and Nelson (2006); Malone, Kim, Goldsman and Batur (2005)
base: pairwise
summary: "KN++: KN with its variances updated, on replications or on one long run."
shape: triangle
n0: 10
update_interval: 10
