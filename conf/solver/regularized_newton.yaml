name: regularized_newton
call: experiments.contenders.library.smooth
method: regularized_newton
max_iter: null
