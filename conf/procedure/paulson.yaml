# Paulson (1964), as Procedure P of Dieker and Kim (2012)
base: pairwise
summary: Paulson's procedure, with known variances and parallel boundaries.
variances: known
shape: parallel
split: bonferroni
