name: trust_exact
call: experiments.contenders.peers.trust_exact
