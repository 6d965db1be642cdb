name: ours
call: experiments.contenders.library.smooth
method: ours
max_iter: null
start_weights: lewis # or uniform: Algorithm 5
