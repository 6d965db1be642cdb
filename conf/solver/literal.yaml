name: literal
call: experiments.contenders.library.smooth
method: literal
max_iter: null
step: printed # 1/e^2; or proved, 1/(11 e^2)
B: null
R: null
