# The paper has figures but no table. "checked" figures are those of an independent implementation.
title: "Dieker and Kim (2014): Procedure N (sphere) against Procedure P (KN with known variances)"
common: {delta: 0.3, macroreps: 10000}
tables:
  figure1:
    title: The level at which the best is lost, k = 50
    fixed: {procedure: sphere, k: 50, alpha: 0.1, macroreps: 200000}
    vary:
      procedure.eta: [paper, calibrated]
    plot: {levels: true}
  figure2:
    title: PCS and observations (Figures 2 and 3) at 90%
    fixed: {alpha: 0.1}
    vary: &both
      procedure: {sphere: {procedure: sphere, procedure.eta: paper}, kn_known: {procedure: kn_known}}
      k: [5, 25, 50, 100, 200, 300, 400, 500, 600, 700, 800, 900, 1000]
    plot: {x: k}
    their_macroreps: 2000
    checked_pcs:
      - [.94, .885, .893, .891, null, .903, null, null, null, null, null, null, .922]
      - [null, null, null, null, null, null, null, null, null, null, null, null, null]
    checked_samples:
      - [null, 1122, 2456, 5455, null, 19340, null, null, null, null, null, null, 76481]
      - [null, 1764, 3963, 8818, null, 30795, null, null, null, null, null, null, 117880]
  figure3:
    title: PCS and observations (Figures 2 and 3) at 95%
    fixed: {alpha: 0.05}
    vary: *both
    plot: {x: k}
  calibrated:
    title: Procedure N with its default, calibrated constant
    fixed: {procedure: sphere, macroreps: 20000}
    vary:
      alpha: [0.1, 0.05, 0.01]
      k: [2, 3, 5, 10, 25, 100, 300, 1000]
    plot: {x: k}
