# Frazier's poster has figures but no table. The published values are the author's archived runs.
title: "Frazier, BIZ: indifference-zone selection for more than 10,000 alternatives"
common: {delta: 1, data.sigma: 10, alpha: 0.1, macroreps: 10000}
tables:
  slippage:
    title: Slippage configuration
    vary:
      procedure: [biz, bks, kn_known]
      k: [2, 4, 8, 32, 128, 1024]
    plot: {x: k}
    per_system: true
    their_macroreps: 10000
    published_pcs:
      - [.910, .902, .896, .903, .905, .898]
      - [.910, .907, .905, .909, .904, .910]
      - [.900, .916, .932, .947, .958, .971]
    published_samples:
      - [184.1, 313.3, 367.6, 410.5, 430.7, 450.5]
      - [184.1, 369.4, 535.1, 819.8, 1097, 1513]
      - [192.0, 370.1, 477.3, 645.1, 807.0, 1048]
  mdm:
    title: Monotone decreasing means
    fixed: {data: mdm}
    vary:
      procedure: [biz, kn_known, bks]
      k: [2, 4, 8, 32, 128, 1024]
    plot: {x: k}
    per_system: true
    their_macroreps: 10000
    published_pcs:
      - [.910, .960, .982, .987, .979, .948]
      - [.900, .971, .987, .997, 1.000, 1.000]
      - [null, null, null, null, null, null]
    published_samples:
      - [184.1, 212.5, 167.0, 72.49, 25.79, 5.175]
      - [192.0, 268.7, 240.3, 128.9, 55.40, 13.01]
      - [null, null, null, null, null, null]
  large:
    title: More than 10,000 systems
    fixed: {macroreps: 200}
    vary:
      data: [slippage, mdm]
      procedure: [biz, bks, kn_known]
      k: [4096, 16384]
    plot: {x: k}
  random:
    title: Random instances in the preference zone (the poster does not give their spread)
    fixed: {data: random, data.preference_zone: true, k: 100, alpha: 0.2}
    vary:
      procedure: [biz, bks, kn_known]
      data.spread: [0.25, 0.5, 1, 2, 4, 8]
    plot: {x: data.spread}
