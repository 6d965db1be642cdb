output: out # beside this file

style:
  width: 3.25 # inches: one column of two
  font_size: 8
  names:
    ours: ENV25
    lbfgs memory=3: L-BFGS (3)
    lbfgs memory=20: L-BFGS (20)
    dataset.condition: $\kappa$
  order: [ours, newton, lbfgs]

experiments:
  main:
    trials: 3
    solvers: [solver=ours, solver=newton, "solver=lbfgs solver.memory=3,20"]
    shared: dataset=correlated loss=pseudo_huber start=1 eps=1e-6 history=true lead_in=false
    cases: ["dataset.condition=3,30,300 seed=0,1,2"]
    quick: # replaces those keys if quick=true
      trials: 1
      cases: ["dataset.n=200 dataset.d=5 dataset.condition=3,30 seed=0,1"]

figures:
  time.pdf: {from: main, x: dataset.condition, y: milliseconds}
  curves: {from: main, kind: convergence, x: seconds, col: dataset.condition, width: 6.75}
  profile.pdf: {from: main, kind: profile, y: seconds}
  times.tex: {from: main, kind: table, row: solver, col: dataset.condition, y: milliseconds}
  work.tex: {from: main, kind: table, row: solver, y: [iterations, gradients], dataset.condition: 30}
