# @package parts.ablation
trials: 9
keeps: [solver]
solvers:
  - solver=fast
  - solver=fast solver.name=no_subsample_start solver.shortcuts.subsample_start=false
  - solver=fast solver.name=no_sampled_hessian solver.shortcuts.sampled_hessian=false
  - solver=fast solver.name=no_float32_hessian solver.shortcuts.float32_hessian=false
  - solver=fast solver.name=no_hessian_reuse solver.shortcuts.hessian_reuse=false
  - solver=fast solver.name=no_unit_step solver.shortcuts.unit_step=false
  - solver=fast solver.name=no_lazy_oracle solver.shortcuts.lazy_oracle=false
  - solver=fast solver.name=no_bare_steps solver.shortcuts.bare_steps=false
  - solver=ours
cases:
  - dataset=random
  - dataset=song,power,protein dataset.source=auto
quick:
  trials: 1
  cases: ["dataset=power dataset.source=synthetic dataset.n=40000"]
