k: 4
delta: 1.0
alpha: 0.05
goal: min
constraints:
- p80(wait) <= 8 +- 1
baseline: null
top: 1
instances: null
noisy: null
output_range: null
title: null
unit: null
macroreps: 1
seed: 0
crn: false
interleave: null
average: 1
max_samples: 10000000000
max_seconds: null
check: error
basis: heuristic
guarantee: any
workers: null
max_unused: null
rate: null
retries: 0
retry_wait: 0.2
on_failure: stop
recheck: true
journal: null
plugins: []
detail: false
driver: auto
data:
  name: python
  systems:
  - 2
  - 3
  - 4
  - 6
  factors: null
  designs: null
  metric: cost/served
  variances: null
  binary: false
  exact: null
  simulate: model.py:day
  vectorized: false
  warmup: 0
  timeout: null
estimator:
  name: sample
procedure:
  name: anytime
  n0: 10
  paired: null
