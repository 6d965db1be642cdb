name: fast
call: experiments.contenders.library.smooth
method: fast
max_iter: null
shortcuts:
  subsample_start: true
  sampled_hessian: true
  hessian_reuse: true
  unit_step: true
  lazy_oracle: true
  conjugate_gradients: true
  float32_hessian: true
  sparse_factor: true
  bare_steps: true
