# @package parts
rows:
  trials: 7
  solvers: [solver=fast, solver=ours]
  cases: ["dataset=power dataset.source=resampled dataset.n=1000000,10000000"]
  quick:
    trials: 1
    cases: ["dataset=power dataset.source=synthetic dataset.n=1000,10000"]
dask_overhead:
  trials: 5
  solvers: [solver=fast, solver=ours]
  cases: ["dataset=power dataset.source=resampled dataset.n=20000000 backend=memory,dask"]
  quick:
    trials: 1
    cases: ["dataset=power dataset.source=synthetic dataset.n=10000 backend=memory,dask"]
dask_stream:
  trials: 1
  solvers: [solver=fast, solver=ours]
  cases: ["dataset=stream dataset.n=10000000,30000000,100000000 backend=dask backend.memory_limit=2GB warm_up=false time_limit=300"]
  quick:
    cases: ["dataset=stream dataset.n=20000 dataset.chunk_rows=10000 backend=dask warm_up=false"]
