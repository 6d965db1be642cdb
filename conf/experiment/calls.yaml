# @package parts
# The most solves in one call of the oracle; docs/paper.md says how the families were chosen.
# With so small a mu the box is tight, and it alone decides the answer.
calls_n:
  keeps: &keeps [loss, p, mu, eps, rtol, ridge, dataset, solver]
  trials: 1
  shared: &shared mu=1e-24 warm_up=false
  solvers: &oracle
    - solver=oracle solver.name=lewis
    - solver=oracle solver.name=uniform solver.start_weights=uniform
  cases:
    - dataset.kind=gaussian dataset.row_tails=null,2 dataset.d=20 dataset.n=1000,10000,100000,1000000 seed=0,1,2
    - dataset.kind=spiked dataset.d=20 dataset.n=1000,10000,100000,1000000 seed=0,1,2
    - dataset=graph dataset.nodes=520 dataset.k=3,10,30,100,300 seed=0,1,2
    - dataset=fan dataset.strands=10,100,1000,10000
    - &five dataset=fan dataset.nodes=5 dataset.strands=5 dataset.length=5
    - &seven dataset=fan dataset.nodes=7 dataset.strands=7 dataset.length=7
    - &ten dataset=fan dataset.nodes=10 dataset.strands=10 dataset.length=10
    - &twelve dataset=fan dataset.nodes=12 dataset.strands=12 dataset.length=12
  quick:
    cases:
      - dataset.kind=gaussian dataset.row_tails=null,2 dataset.d=4 dataset.n=300
      - dataset=graph dataset.nodes=40
      - dataset=fan dataset.nodes=10 dataset.strands=10,100
      - *five
calls_d:
  keeps: *keeps
  trials: 1
  shared: *shared
  solvers: *oracle
  cases:
    - dataset.kind=gaussian dataset.row_tails=null,2 dataset.d=5,20,80,320 dataset.n=30000 seed=0,1,2
    - dataset.kind=spiked dataset.d=5,20,80,320 dataset.n=30000 seed=0,1,2
    - dataset=graph dataset.nodes=70,140,320,1020 seed=0,1,2
    - dataset=fan dataset.nodes=10 dataset.strands=10000
    - dataset=fan dataset.nodes=32 dataset.strands=3125
    - dataset=fan dataset.nodes=100 dataset.strands=1000
    - dataset=fan dataset.nodes=320 dataset.strands=312
    - dataset=fan dataset.nodes=1000 dataset.strands=100
    - *five
    - *seven
    - *ten
    - *twelve
  quick:
    cases: ["dataset.kind=spiked dataset.d=4,16 dataset.n=300"]
