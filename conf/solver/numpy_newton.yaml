name: numpy_newton
call: experiments.contenders.peers.numpy_newton
