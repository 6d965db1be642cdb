defaults: [peers, columns, minimax, scaling, reading]
