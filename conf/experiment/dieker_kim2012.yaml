# "checked" figures are those of an independent implementation of the paper as printed.
title: "Dieker and Kim (2012): Procedure E (ellipse) against Procedure P (Paulson)"
common: {alpha: 0.05, delta: 0.3, macroreps: 4000}
tables:
  table1:
    title: PCS of Procedure E as printed
    fixed: &printed {procedure: ellipse, procedure.eta: paper, procedure.radius: true_best}
    vary: &settings
      data: [slippage, mdm]
      data.variances: &variances [equal, increasing, decreasing]
      k: &sizes [3, 5, 10, 25]
    plot: {x: k}
    their_macroreps: 4000
    published_pcs:
      - [.957, .957, .952, .950]
      - [.962, .956, .935, .874]
      - [.963, .961, .964, .973]
      - [.983, .990, .997, .999]
      - [.982, .991, .996, .999]
      - [.980, .990, .997, .999]
    checked_pcs:
      - [.93, .93, .93, .93]
      - [.926, .917, .889, .807]
      - &none [null, null, null, null]
      - *none
      - *none
      - *none
  table2:
    title: Observations in the slippage configuration
    vary: &rivals
      procedure: {ellipse: *printed, paulson: {procedure: paulson}}
      data.variances: *variances
      k: *sizes
    plot: {x: k}
    their_macroreps: 4000
    published_samples:
      - [135, 252, 547, 1444]
      - [163, 341, 936, 4065]
      - [114, 200, 357, 602]
      - [134, 292, 693, 2044]
      - [166, 412, 1273, 6259]
      - [112, 222, 426, 790]
    checked_samples: [[110, 227, 513, 1369], *none, *none, [134, 268, 606, 1677], *none, *none]
  table3:
    title: Observations with monotone decreasing means
    fixed: {data: mdm}
    vary: *rivals
    plot: {x: k}
    their_macroreps: 4000
    published_samples:
      - [107, 153, 218, 311]
      - [124, 185, 278, 453]
      - [92, 132, 180, 234]
      - [106, 192, 306, 479]
      - [125, 243, 437, 908]
      - [92, 158, 236, 330]
    checked_samples: [*none, *none, *none, [107, 156, 230, 341], *none, *none]
  calibrated:
    title: Procedure E with its default, calibrated constant and the largest radius
    fixed: {procedure: ellipse, macroreps: 20000}
    vary: *settings
    plot: {x: k}
