defaults: [profiles, sparse_profiles, map]
