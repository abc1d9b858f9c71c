# Procedure P of Dieker and Kim (2014)
base: pairwise
summary: KN with known variances.
variances: known
shape: triangle
split: bonferroni
