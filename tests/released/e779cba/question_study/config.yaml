k: 77
delta: 1.0
alpha: 0.05
goal: min
constraints: null
baseline: null
top: 2
macroreps: 3
seed: 0
crn: false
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
  name: inventory
  policies: null
  metric: cost
estimator:
  name: sample
procedure:
  name: anytime
  n0: 10
  paired: null
