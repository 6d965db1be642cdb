# Metabolic networks: 63,608 x 27.
name: kegg
intercept: false
n: all
