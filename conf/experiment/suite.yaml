defaults: [profiles, map]
