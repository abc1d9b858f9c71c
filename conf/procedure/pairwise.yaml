# The pairwise rule, from which kn, knpp, kn_plus, kn_known and paulson are declared.
# Keys and defaults: rsflow list pairwise
base: pairwise
