name: ours
call: experiments.contenders.library.smooth
method: ours
max_iter: null
start_weights: lewis # or uniform: Algorithm 5
widen: true # false keeps to the paper's box
