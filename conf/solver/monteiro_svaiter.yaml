name: monteiro_svaiter
call: experiments.contenders.library.smooth
method: monteiro_svaiter
max_iter: null
lazy: true # false searches for the least valid lambda in every iteration
