# One of Optuna's samplers; by default the tree-structured Parzen estimator.
# Keys and defaults: rsflow list optuna
base: optuna
