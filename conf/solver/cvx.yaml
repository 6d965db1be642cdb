name: cvx
call: experiments.contenders.library.smooth
method: cvx
max_iter: null
