# @package parts
reading:
  keeps: [loss, p, mu, eps, rtol, ridge, dataset, solver, backend]
  trials: 5
  solvers: &readers
    - solver=numpy_newton solver.name=qsc_datasets solver.call=experiments.contenders.reading.read +solver.reader=qsc
    - solver=numpy_newton solver.name=pandas solver.call=experiments.contenders.reading.read +solver.reader=pandas
  cases:
    - dataset=power dataset.source=auto dataset.n=all
    - dataset.n=2000000 dataset.d=11 # and the target
  quick:
    trials: 1
    cases: ["dataset=power dataset.source=synthetic dataset.n=2000", "dataset.n=2000 dataset.d=11"]
reading_columns:
  keeps: [loss, p, mu, eps, rtol, ridge, dataset, solver, backend]
  trials: 3
  solvers: *readers
  cases: ["dataset.n=20 dataset.d=1000,10000,100000"]
  quick:
    trials: 1
    cases: ["dataset.n=20 dataset.d=30,300"]
