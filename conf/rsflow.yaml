# The root of every config. docs/config.md lists the keys; their defaults and types are those of
# rsflow.config.settings.Settings and of each component's class. The folders beside this file hold each
# stage's choices, and `rsflow --cfg job` shows the whole config with its defaults.
defaults:
  - data: slippage
  - estimator: null
  - procedure: auto
  - search: null
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

hydra:
  output_subdir: null
  job:
    chdir: false
  sweep:
    subdir: ""
