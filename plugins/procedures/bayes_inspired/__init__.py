"""BIZ and its variants, which eliminate on a posterior probability of being the best."""
