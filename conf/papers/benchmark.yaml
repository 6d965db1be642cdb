# The library against its peers, at equal accuracy. `experiments.benchmark` runs it.
output: ../../results/runs/benchmark
include: [benchmark]
time_limit: 60
style:
  dpi: 170
figures:
  ratios.md:
    heading: Against the quickest peer
    caption: >-
      A speedup is the time of the quickest peer, or rival, over that of the default method. Each
      seed has its own rival.
    from: [lp_peers, small_peers, logistic_peers, sparse_peers, many_sparse_columns,
      many_dense_columns, correlated_columns, strongly_correlated_columns, columns_without_ridge,
      dummies, multinomial_peers, multinomial_columns, gamma_peers, tweedie_peers, quantile_peers,
      hard_quantiles, lp_against_cvx, logsumexp_against_cvx, linf_peers, minimax_filters,
      minimax_columns, sweep_dense_few, sweep_dense, sweep_sparse_few, sweep_sparse, graph_peers,
      large_graph, flow_peers, poisson_panels, quantile_panel, huber_panel, news_logistic,
      news_multinomial, sparse_lasso, wide_lasso, dense_lasso, sparse_path, dense_path,
      nonnegative_poisson, limited_ripple]
    kind: table
    row: [experiment, data, size, problem]
    y: [speedup, rival]
    where: solver=fast,linf_exact baseline!=fast,linf_exact,ours,newton,one_pass
  quantiles.md:
    heading: Quantiles by seed
    caption: The peers' times depend on the rows that they draw.
    from: [quantile_peers, hard_quantiles]
    kind: table
    row: [data, problem]
    col: seed
    y: speedup
    solver: fast
    bold: false
  columns:
    heading: Time against d
    caption: >-
      Logistic regression with a ridge, on about as many entries at each d. In the shaded range
      `fast` uses conjugate gradients.
    from: [sweep_dense_few, sweep_dense, sweep_sparse_few, sweep_sparse]
    x: d
    y: [seconds, slowdown]
    baseline: fast
    col: dataset
    shade: conjugate gradients
    names: {random-gaussian: dense, random-sparse: sparse, slowdown: time / that of fast}
  other_ratios.md:
    heading: Other ratios
    from: [small, variety, float32, startup, reading]
    kind: table
    row: [experiment, data, size, problem, solver]
    y: [speedup, rival]
    solver: [fast, ours, qsc_lewis, qsc_datasets]
  passes.md:
    heading: Passes and memory
    caption: "`one_pass` only reads A. The peak is the memory beyond A, in vectors of n entries."
    from: lp_peers
    kind: table
    row: [data, solver]
    y: [slowdown, passes, peak_vectors]
    baseline: one_pass
    names: {slowdown: time in passes}
    bold: false
  newton.md:
    heading: The paper's method against Newton's
    from: lp_peers
    kind: table
    row: data
    y: slowdown
    baseline: newton
    solver: ours
  rows:
    heading: Time against n
    from: rows
    x: n
    slopes: true
  reading_columns:
    heading: Reading wide files
    from: reading_columns
    x: d
    slopes: true
  dask.md:
    heading: Dask against memory
    from: dask_overhead
    kind: table
    row: solver
    y: slowdown
    across: backend
    baseline: memory
    backend: dask
    bold: false
  times.md:
    heading: Times
    from: [lp_peers, small, small_peers, logistic_peers, sparse_peers, many_sparse_columns,
      many_dense_columns, correlated_columns, strongly_correlated_columns, columns_without_ridge,
      dummies, multinomial_peers, multinomial_columns, gamma_peers, tweedie_peers, quantile_peers,
      hard_quantiles, lp_against_cvx, logsumexp_against_cvx, linf_peers, minimax_filters,
      minimax_columns, graph_peers, large_graph, flow_peers, poisson_panels, quantile_panel,
      huber_panel, news_logistic, news_multinomial, sparse_lasso, wide_lasso, dense_lasso,
      sparse_path, dense_path, nonnegative_poisson, limited_ripple, float32, startup, reading, dask_stream]
    kind: table
    row: [experiment, data, size, problem, solver]
    y: [seconds, passes, peak_bytes, client_bytes, gap_bound]
    bold: false
