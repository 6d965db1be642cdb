# The paper's Figure 1 and Table 1, and the studies beyond them. `experiments.reproduce` runs it.
output: ../../results/runs/reproduce
include: [all]
style:
  dpi: 170
  names:
    random-spiked: high leverage (synthetic)
    oracle_solves: oracle solves
    irls_solves: $\ell_\infty$ solves
figures:
  figure1:
    heading: Figure 1
    caption: "Top: each objective's distance from that of `ours`. Bottom: runtime."
    from: figure1
    kind: figure1
  overhead.md:
    heading: Overhead in Figure 1
    caption: >-
      A slowdown is a time over NumPy Newton's, which checks no input and proves no gap. The fixed
      share of a time is the intercept of a line fitted to the time against the rows read.
    from: overhead
    kind: table
    row: [data, n]
    col: solver
    y: [milliseconds, slowdown, fixed_share]
    baseline: numpy_newton
    bold: false
  table1:
    heading: Table 1
    caption: Medians.
    from: table1
    kind: table1
  claims.md:
    heading: The paper's claims
    from: [figure1, table1, calls_n, calls_d, sparsification, acceleration]
    kind: claims
  calls_n: &calls
    heading: Solves in one call of the oracle, against n
    caption: >-
      The most that any guess M takes, with Lewis weights (Algorithm 4) and uniform ones (Algorithm
      5). d is fixed, but for the subdivided fan, where it is nearly n.
    from: calls_n
    x: n
    y: count.most_solves_in_a_call
    col: dataset
    xscale: log
    yscale: log
    guide: 1/3
    slopes: true
    width: 10
    names:
      count.most_solves_in_a_call: most solves in a call
      random-gaussian: Gaussian rows
      random-gaussian-rows-t2: Student rows
      random-spiked: high leverage
      graph-10d: neighbour graph
      fan-subdivided: subdivided fan
  calls_d:
    <<: *calls
    heading: Solves in one call of the oracle, against d
    caption: n is fixed, but for the neighbour graph and the subdivided fan, where it grows with d.
    from: calls_d
    x: d
  sparsification:
    heading: Coresets, time against accuracy
    caption: "`sparsify` solves each coreset by `fast`. Its last one may have all the rows."
    from: sparsification
    x: rtol
    y: seconds
    col: data
    yscale: log
    names: {rtol: proved relative gap}
    width: 9
  coresets.md:
    heading: Rows in the last coreset
    caption: None is drawn, or counted, where the start already meets the tolerance.
    from: sparsification
    kind: table
    row: [data, size]
    col: rtol
    y: count.coreset_rows
    solver: sparsify
    bold: false
  acceleration.md:
    heading: Monteiro-Svaiter acceleration
    from: acceleration
    kind: table
    row: data
    col: solver
    y: [seconds, iterations, linear_solves]
  oracle_n: &solves
    heading: Oracle solves against n
    caption: >-
      The solves are summed over a run of `ours`, without the few for the Lewis weights. Each seed
      has its own slope, and a cell gives their range. The high-leverage rows grow with n and
      shrink with d, and so does R, which sets the number of oracle calls.
    from: oracle_n
    x: n
    y: oracle_solves
    col: dataset
    names: {random: benign (synthetic)}
    yscale: log
    slopes: true
  oracle_d:
    <<: *solves
    heading: Oracle solves against d
    caption: null
    from: oracle_d
    x: d
  linf_n:
    <<: *solves
    heading: ℓ∞ solves against n
    caption: The methods are Algorithms 1 and 2.
    from: linf_n
    y: irls_solves
  linf_d:
    <<: *solves
    heading: ℓ∞ solves against d
    caption: null
    from: linf_d
    x: d
    y: irls_solves
  linf_eps:
    <<: *solves
    heading: ℓ∞ solves against ε
    caption: Theorem 1.2 allows a slope as steep as -2.
    from: linf_eps
    x: eps
    y: irls_solves
  convergence:
    heading: Gap against time
    caption: The dashed line is ε.
    from: convergence
    kind: convergence
    col: data
    width: 9
  p_mu:
    heading: p and μ
    from: p_mu
    x: p
    y: [iterations, milliseconds]
    col: mu
  ablation.md:
    heading: What each shortcut of fast buys
    caption: A slowdown is a time over that of `fast` with all its shortcuts.
    from: ablation
    kind: table
    row: solver
    col: data
    y: [seconds, slowdown]
    baseline: fast
    bold: false
