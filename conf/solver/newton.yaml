name: newton
call: experiments.contenders.library.smooth
method: newton
max_iter: null
