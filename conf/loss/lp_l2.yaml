name: lp_l2
p: ${p}
mu: ${mu}
