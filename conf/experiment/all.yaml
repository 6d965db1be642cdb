# A part crosses `cases` with `solvers`. Each line is Hydra overrides for conf/config.yaml, and
# commas sweep; those in `shared` come before every case's.
# Keys under `quick` replace the part's own when quick=true. The user's overrides
# replace the part's, except for the keys that it `keeps`, which are what it studies.
defaults: [figure1, overhead, table1, solves, linf_eps, convergence, p_mu, ablation]
