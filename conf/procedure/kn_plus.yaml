# Kim and Nelson (2006)
base: pairwise
summary: "KN+: KN on one long run a system, with variances from a first stage of batches."
variances: long_run
shape: triangle
n0: 10
