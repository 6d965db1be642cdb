# Web pages in two classes: 49,749 x 300, sparse.
name: w8a
intercept: false
n: all
