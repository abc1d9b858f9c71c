title: "Malone, Kim, Goldsman and Batur (2005): variance updating on normal and 0/1 data"
common: {alpha: 0.05, macroreps: 10000}
tables:
  table1:
    title: Normal data, slippage, k = 5
    fixed: &normal {k: 5, delta: 0.31622776601683794, procedure.n0: 10}
    vary: &normal_grid
      data.variances: [increasing, decreasing]
      procedure: [kn, knpp]
      data.rho: [0.0, 0.02, 0.25, 0.5, 0.75]
    plot: {x: data.rho}
    their_macroreps: 1000
    published_pcs:
      - [.960, .959, .958, .960, .965]
      - [.949, .947, .946, .949, .952]
      - [.968, .959, .953, .964, .975]
      - [.958, .953, .961, .963, .967]
  table2:
    title: Normal data, slippage, k = 25 (PCS)
    fixed: {<<: *normal, k: 25}
    vary: *normal_grid
    plot: {x: data.rho}
    their_macroreps: 1000
    published_pcs:
      - [.956, .966, .965, .965, .965]
      - [.952, .938, .946, .948, .945]
      - [.981, .982, .982, .991, .984]
      - [.979, .980, .980, .982, .982]
  table3:
    title: Normal data, slippage, k = 25 (observations)
    fixed: {<<: *normal, k: 25}
    vary: *normal_grid
    plot: {x: data.rho}
    their_macroreps: 1000
    published_samples:
      - [11014.1, 10895.4, 8853.8, 6634.9, 4158.2]
      - [5905.5, 5802.0, 4499.1, 3034.7, 1574.0]
      - [1140.8, 1125.6, 896.7, 647.4, 414.3]
      - [738.4, 726.4, 598.2, 458.3, 328.9]
    checked_samples:
      - [null, null, null, null, null]
      - [null, null, 4830, null, 2550]
      - [null, null, null, null, null]
      - [null, null, null, null, null]
  table4:
    title: Normal data, monotone decreasing means, k = 25
    fixed: {<<: *normal, k: 25, data: mdm}
    vary: *normal_grid
    plot: {x: data.rho}
    their_macroreps: 1000
    published_samples:
      - [1443.5, 1443.5, 1151.5, 838.5, 517.4]
      - [912.2, 896.0, 719.9, 535.8, 355.0]
      - [582.6, 595.3, 495.6, 399.9, 307.7]
      - [436.9, 433.4, 382.9, 331.0, 282.3]
  table5:
    title: KN++ on 0/1 data by first stage, k = 3
    fixed: &coins {data: bernoulli, data.p: 0.85, procedure: knpp, k: 3, delta: 0.06}
    vary:
      procedure.n0: [10, 20, 30]
      data.rho: [0.05, 0.1, 0.15, 0.2, 0.25, 0.5]
    plot: {x: data.rho}
    their_macroreps: 100000
    published_pcs:
      - [.949, .948, .944, .943, .938, .913]
      - [.948, .947, .943, .941, .939, .914]
      - [.950, .948, .947, .944, .942, .916]
    published_samples:
      - [475, 451, 426, 398, 374, 245]
      - [476, 450, 425, 399, 373, 245]
      - [478, 451, 427, 400, 374, 248]
  table6:
    title: KN++ on 0/1 data, k = 2
    fixed: {<<: *coins, k: 2}
    vary:
      delta: [0.03, 0.06]
      data.rho: &correlations [0.0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.5]
    plot: {x: data.rho}
    their_macroreps: 100000
    published_pcs:
      - [.951, .951, .951, .950, .949, .947, .937]
      - [.946, .944, .943, .942, .941, .937, .923]
    published_samples:
      - [893, 856, 804, 761, 713, 669, 430]
      - [238, 225, 213, 201, 187, 176, 116]
  table7:
    title: KN++ on 0/1 data, k = 4
    fixed: {<<: *coins, k: 4}
    vary:
      delta: [0.03, 0.06]
      data.configuration: [sc, mfc]
      data.rho: *correlations
    plot: {x: data.rho}
    their_macroreps: 100000
    published_pcs:
      - [.957, .958, .955, .957, .954, .953, .946]
      - [.983, .983, .983, .984, .983, .982, .979]
      - [.953, .949, .948, .947, .943, .939, .907]
      - [.982, .981, .980, .979, .978, .976, .961]
    published_samples:
      - [2871, 2736, 2584, 2438, 2297, 2155, 1408]
      - [2277, 2169, 2047, 1934, 1821, 1711, 1127]
      - [767, 727, 690, 651, 613, 571, 373]
      - [623, 593, 561, 529, 498, 465, 308]
  table8:
    title: KN++ on 0/1 data, delta = 0.01
    fixed: {<<: *coins, delta: 0.01}
    vary:
      k: [2, 3]
      data.rho: [0.0, 0.1]
    plot: {x: data.rho}
    their_macroreps: 100000
    published_pcs: [.952, .951, .955, .955]
    published_samples: [7628, 6842, 16029, 14426]
  table9:
    # The paper does not state this table's delta; 0.06 fits. Its figures for p = 0.85 and that delta
    # come from an odds ratio of 1.5, not the exact 1.506.
    title: Paulson's procedure under common random numbers
    fixed: {data: bernoulli, procedure: paulson_bernoulli, delta: 0.06}
    vary:
      k: [2, 3]
      p: {0.35: {data.p: 0.35, procedure.p: 0.35}, 0.85: {data.p: 0.85, procedure.theta: 1.5}}
      data.rho: [0.0, 0.1, 0.25]
    plot: {x: data.rho}
    their_macroreps: 100000
    published_pcs: [[.955, .967, .983], [.963, .974, .988], [.958, .973, .988], [.963, .974, .989]]
    published_samples: [[334.3, 341.9, 353.7], [248.0, 252.7, 261.4], [700.6, 708.2, 724.0], [496.5, 503.2, 511.6]]
  paulson:
    title: Paulson's procedure in Tables 5 to 8
    fixed: {data: bernoulli, data.p: 0.85, procedure: paulson_bernoulli}
    vary:
      setting:
        "5: k=3, delta=0.06": {k: 3, delta: 0.06, procedure.theta: 1.5}
        "6: k=2, delta=0.03": {k: 2, delta: 0.03, procedure.p: 0.85}
        "6: k=2, delta=0.06": {k: 2, delta: 0.06, procedure.theta: 1.5}
        "7: sc, delta=0.03": {k: 4, delta: 0.03, procedure.p: 0.85}
        "7: mfc, delta=0.03": {k: 4, delta: 0.03, procedure.p: 0.85, data.configuration: mfc}
        "7: sc, delta=0.06": {k: 4, delta: 0.06, procedure.theta: 1.5}
        "7: mfc, delta=0.06": {k: 4, delta: 0.06, procedure.theta: 1.5, data.configuration: mfc}
        "8: k=2": {k: 2, delta: 0.01, procedure.p: 0.85}
        "8: k=3": {k: 3, delta: 0.01, procedure.p: 0.85}
    plot: {x: setting}
    their_macroreps: 100000
    published_pcs: [null, .954, .963, .956, .983, .959, .986, .955, .954]
    published_samples: [501, 850, 250, 2559, 1823, 731, 518, 7289, 14621]
