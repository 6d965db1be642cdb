# Many problems and a map of where each method wins. `experiments.suite` runs it.
output: ../../results/runs/suite
include: [suite]
time_limit: 20
style:
  dpi: 170
  names:
    smooth_suite: quasi-self-concordant
    lp_suite: $\ell_p$, $p > 2$
    robust_suite: Huber, quantile, $p < 2$
    sparse_smooth_suite: quasi-self-concordant
    sparse_lp_suite: $\ell_p$, $p > 2$
    sparse_robust_suite: Huber, quantile, $p < 2$
    minimax_suite: $\ell_\infty$
figures:
  profiles: &profile
    heading: Performance profiles
    caption: >-
      A curve shows the share of problems that a solver solves within a factor of the least cost.
      One that ends below 1 has failures: no proved answer within the limits. `lewis` and `uniform`
      are Algorithms 1 and 2 from those weights.
    from: [smooth_suite, lp_suite, robust_suite, minimax_suite]
    kind: profile
    col: experiment
    width: 9
  profiles_of_solves:
    <<: *profile
    heading: Profiles of linear solves
    caption: "`linf_exact` is left out, since its work is linear programs, which this count misses."
    y: linear_solves
    where: solver!=linf_exact
  sparse_profiles:
    <<: *profile
    heading: Graphs, flows and panels
    caption: Profiles of time, as above, on problems with a sparse A and hundreds of columns or more.
    from: &sparse [sparse_smooth_suite, sparse_lp_suite, sparse_robust_suite]
  map:
    heading: The map
    caption: >-
      Newton's time over that of `ours`, on log-cosh regression. A point is the median over seeds.
      A run without a proved answer counts with the time that it took.
    from: map
    x: loss.scale
    y: speedup
    baseline: newton
    solver: ours
    hue: n
    row: start
    col: dataset
    ylabel: Newton's time / ours
    yscale: log
    spread: band
    width: 8
    names: &regimes
      loss.scale: scale of the loss
      none: near start
      30: far start
      random-gaussian: Gaussian rows
      random-gaussian-rows-t4: Student rows, 4 d.f.
      random-gaussian-rows-t2: Student rows, 2 d.f.
  causes.md:
    heading: Causes
    caption: >-
      `uniform` is `ours` without Lewis weights, and `paper_box` is `ours` without widening.
      `regularized_newton` damps Newton's step with AᵀA.
    from: causes
    kind: table
    row: [start, dataset, loss.scale]
    col: solver
    y: [iterations, linear_solves, milliseconds]
    spread: none
    names: *regimes
  calls.md:
    heading: Calls of the oracle in whole solves
    caption: These are the runs of the table above.
    from: causes
    kind: table
    row: [start, dataset, loss.scale]
    col: solver
    y: [oracle_calls, count.calls_that_reweight, count.most_solves_in_a_call]
    solver: [ours, uniform, paper_box]
    spread: none
    bold: false
    names: *regimes
  smooth_costs.md: &costs
    heading: "Time and linear solves: quasi-self-concordant"
    from: smooth_suite
    kind: table
    row: [data, size, problem]
    col: solver
    y: [milliseconds, linear_solves]
    spread: none
  lp_costs.md:
    <<: *costs
    heading: "Time and linear solves: ℓp, p > 2"
    from: lp_suite
  robust_costs.md:
    <<: *costs
    heading: "Time and linear solves: Huber, quantile, p < 2"
    from: robust_suite
  minimax_costs.md:
    <<: *costs
    heading: "Time and linear solves: ℓ∞"
    from: minimax_suite
  sparse_costs.md:
    <<: *costs
    heading: "Time and linear solves: graphs, flows and panels"
    from: *sparse
