defaults: [peers, scaling, reading]
