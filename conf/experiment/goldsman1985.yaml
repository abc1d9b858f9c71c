# The paper has no experiment. "checked" figures are those of an independent implementation.
title: "Goldsman (1985): Dudewicz and Dalal's procedure with standardized time series"
common: {procedure: dudewicz_dalal, procedure.n0: 10, k: 5, alpha: 0.05, macroreps: 4000}
tables:
  ar1:
    title: AR(1) with phi = 0.8, by batch size
    fixed: &ar1 {data: ar1, data.phi: 0.8, delta: 0.2}
    vary:
      estimator: &estimators [batch_means, area, combined]
      estimator.batch_size: [2, 5, 20, 50, 200, 1000]
    plot: {x: estimator.batch_size}
    their_macroreps: 2000
    checked_pcs:
      - [null, null, .91, null, .950, null]
      - [null, null, .82, null, .943, null]
      - [null, null, .87, null, .948, null]
    checked_samples:
      - [null, null, 10570, null, 15280, null]
      - [null, null, 6130, null, 14330, null]
      - [null, null, 7160, null, 12920, null]
  independent:
    title: The same run, wrongly treated as independent observations
    fixed: {<<: *ar1, estimator: batch_means}
    vary:
      estimator.batch_size: [1]
    their_macroreps: 2000
    checked_pcs: [.41]
    checked_samples: [789]
  mm1:
    title: M/M/1 waiting times at 80% load, by batch size
    fixed: {data: mm1, data.load: 0.8, delta: 0.5, macroreps: 2000}
    vary:
      estimator: *estimators
      estimator.batch_size: [20, 100, 500, 2000, 10000]
    plot: {x: estimator.batch_size}
  automatic:
    title: With the batch size left to the pilot
    vary:
      procedure: [dudewicz_dalal, kn_plus, knpp]
      process:
        AR(1) 0.5: {<<: *ar1, data.phi: 0.5, macroreps: 10000}
        AR(1) 0.9: {<<: *ar1, data.phi: 0.9, macroreps: 10000}
        AR(1) 0.99: {<<: *ar1, data.phi: 0.99}
        M/M/1 0.9: {data: mm1, data.load: 0.9, delta: 1, macroreps: 2000}
    plot: {x: process}
