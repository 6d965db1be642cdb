name: sparsify
call: experiments.contenders.library.smooth
method: sparsify
max_iter: null
