defaults: [peers, minimax, scaling, reading]
