k: 4
delta: 2%
alpha: 0.05
goal: min
constraints: null
baseline: null
top: 1
macroreps: 1
seed: 0
crn: true
average: 1
max_samples: 10000000000
max_seconds: null
check: error
basis: heuristic
guarantee: any
workers: null
max_unused: null
retries: 0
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
  metric: cost
  variances: null
  binary: false
  simulate: model.py:simulate
  vectorized: false
  warmup: 0
  timeout: null
estimator:
  name: sample
procedure:
  name: anytime
  n0: 10
  paired: null
