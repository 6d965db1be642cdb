# docs/paper-file.md describes the keys of an experiment, and conf/papers/ has their figures.
defaults: [figure1, overhead, table1, calls, rivals, solves, linf_eps, convergence, p_mu, ablation]
