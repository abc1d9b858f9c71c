# Kim and Nelson (2001)
base: pairwise
summary: "KN: sequential pairwise elimination, with variances from a first stage."
shape: triangle
n0: 20
