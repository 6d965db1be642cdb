defaults: [peers, scaling]
