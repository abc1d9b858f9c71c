k: 4
delta: 0.3
alpha: 0.05
goal: max
macroreps: 20
seed: 0
crn: false
average: 1
max_samples: 10000000000
check: error
basis: heuristic
guarantee: any
workers: null
max_unused: null
retries: 0
journal: null
plugins: []
detail: false
driver: auto
data:
  name: mdm
  sigma: 1.0
  variances: equal
  rho: null
  known: true
  noise: normal
  shape: null
estimator:
  name: sample
procedure:
  name: kn
  n0: 8
  variances: estimated
  shape: triangle
  c: 1
  split: auto
  update_interval: 0
