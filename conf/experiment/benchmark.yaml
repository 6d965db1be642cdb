defaults: [peers, columns, family, structured, large_graph, minimax, scaling, reading]
