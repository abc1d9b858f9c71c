# A cell makes as many of its macroreplications as `observations` pays for, and is a gap if a single
# selection passes max_samples. docs/methods/procedures.md pools the cells.
title: "League: every procedure on one grid"
common: {macroreps: 2000, observations: 4000000, max_samples: 4000000}
tables:
  field:
    title: Normal outputs, the best leading by delta
    vary:
      procedure: &all [anytime, biz, bks, kn_known, paulson, sphere, ellipse, envelope, biz_guarded, kn, knpp, kt,
                       gsp, rinott, nsgs, dudewicz_dalal, subset, bipass, ocba, fbkt]
      <<: &grid
        means:
          SC: {data: slippage}
          MDM: {data: mdm}
          random: {data: random, data.preference_zone: true}
        data.variances: [equal, increasing, decreasing, noisy_best, quiet_best]
        alpha: [0.1, 0.05, 0.01]
        delta: [0.05, 0.2, 0.5, 1.0]
        k: [2, 10, 100, 1000]
    plot: {x: k, by: procedure}
  guarded:
    title: biz_guarded against KN, on the same grid with more macroreplications
    fixed: {max_samples: 10000000000}
    vary:
      procedure:
        biz_guarded: {procedure: biz_guarded, macroreps: 20000, observations: 100000000}
        kn: {procedure: kn, observations: 5000000}
      <<: *grid
    plot: {x: k, by: procedure}
  close:
    title: Random means about delta apart, where only a good selection can be promised
    fixed: {data: random, delta: 0.3, data.spread: 0.3, macroreps: 4000, observations: 20000000}
    vary:
      procedure: [anytime, biz, envelope, biz_guarded, kn, kt, gsp, rinott, nsgs, dudewicz_dalal]
      data.variances: [equal, increasing]
      k: [2, 3, 5, 10, 100, 1000]
    plot: {x: k, by: procedure}
  not_normal:
    title: Other noise, in slippage (under goal=min a right skew works against the best)
    fixed: &skewed {macroreps: 10000, observations: 30000000}
    vary:
      procedure: [anytime, biz_guarded, kn, knpp, nsgs, gsp]
      data: [exponential, lognormal, student_t, poisson]
      goal: [max, min]
      delta: [0.2, 0.5]
      k: [2, 10, 100]
    plot: {x: k, by: procedure}
  averaged:
    title: The mend, with several runs averaged into one observation
    fixed: {<<: *skewed, observations: 60000000}
    vary:
      procedure: [biz_guarded, kn, knpp, nsgs, gsp]
      data: {exponential: {data: exponential, average: 50}, lognormal: {data: lognormal, average: 200}}
      goal: [max, min]
      delta: [0.05, 0.2]
      k: [10]
    plot: {x: k, by: procedure}
  binary:
    title: 0/1 outputs, in slippage
    fixed: {data: bernoulli, delta: 0.05, macroreps: 10000, observations: 30000000}
    vary:
      procedure: [anytime, biz_guarded, kn, knpp, nsgs, gsp, paulson_bernoulli]
      data.p: [0.1, 0.5, 0.95]
      k: [2, 10, 100]
    plot: {x: k, by: procedure}
  crn:
    title: Common random numbers, in slippage, with assumptions broken where need be
    fixed: {check: warn, delta: 0.2, macroreps: 10000, observations: 30000000}
    vary:
      procedure: [anytime, biz_guarded, kn, knpp, kt, nsgs, gsp]
      data.variances: [equal, increasing]
      data.rho: [0.25, 0.5, 0.9]
      k: [2, 10, 100]
    plot: {x: k, by: procedure}
  default:
    title: The cost of anytime's promise, with delta / sigma = 0.2
    fixed: {delta: 0.2, macroreps: 20000, observations: 100000000, max_samples: 10000000000}
    vary:
      procedure: [anytime, biz_guarded, gsp]
      means:
        SC: {data: slippage}
        spread: {data: random, data.spread: 0.4}
        equal: {data: random, data.spread: 1.0e-12}
      k: [2, 10, 100, 1000]
    plot: {x: k, by: procedure}
  models:
    title: The flow line and the inventory
    fixed: {macroreps: 200, observations: 2000000}
    vary:
      model:
        flowline: {data: flowline, delta: 0.1}
        inventory: {data: inventory, delta: 0.5}
        inventory under CRN: {data: inventory, delta: 0.5, crn: true}
      procedure: [anytime, biz_guarded, kn, kt, gsp]
    plot: {x: model, by: procedure}
