name: lp
p: ${p} # any p from 1
