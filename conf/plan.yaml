# What the reproduction, the benchmark and the suite share. null means: as each part says.
output: null # by default a folder under results/runs; the same command resumes there
quick: false # small synthetic instances
trials: null
seed: 0
threads: null # all that the environment allows
time_limit: 600 # seconds a trial
p: null
mu: null
eps: null
rtol: null
ridge: null
l1: null
l1_share: null
l1_ratio: null
l1_points: null
bounds:
  lower: null
  upper: null
dataset: # each applies to the data sets that have it; other keys need a leading +
  n: null
  d: null
  source: null
  preprocess: null

hydra:
  output_subdir: null
  run:
    dir: .
