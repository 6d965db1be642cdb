defaults: [peers, columns, family, structured, large_graph, minimax, penalties, scaling, reading]
