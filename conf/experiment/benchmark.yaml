defaults: [peers, columns, family, minimax, scaling, reading]
