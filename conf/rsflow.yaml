# The root of every config. docs/config.md lists the keys; their defaults and types are those of
# rsflow.settings.Settings and of each component's class.
defaults:
  - data: slippage
  - estimator: null
  - procedure: auto
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

hydra:
  output_subdir: null
  job:
    chdir: false
  sweep:
    subdir: ""
