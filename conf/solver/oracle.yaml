# A probe: it counts the solves of the paper's oracle for every guess M, and solves nothing.
name: oracle
call: experiments.contenders.oracle.every_guess
start_weights: lewis # Algorithm 4; or uniform, for Algorithm 5
per_halving: 8 # guesses
