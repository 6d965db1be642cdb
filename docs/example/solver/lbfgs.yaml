name: lbfgs
call: lbfgs.prepare # file.function
memory: 20 # any other key is passed to that function
plot: # optional; a paper's style can replace these
  label: L-BFGS
  color: "#882255"
  marker: "*"
