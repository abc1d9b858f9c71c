"""The one loop between a source, an estimator and a rule, and its two drivers."""
