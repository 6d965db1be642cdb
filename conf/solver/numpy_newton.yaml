# Damped Newton on a dense A, for loss=lp_l2, lp, logistic and logsumexp.
name: numpy_newton
call: experiments.contenders.peers.numpy_newton
