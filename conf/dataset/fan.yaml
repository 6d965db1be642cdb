# A graph that is hard for the paper's oracle; see docs/paper.md. A path runs to the ground, to which
# each of its nodes is also tied. The first edge pulls the path's other end up.
name: fan
nodes: 100 # on the path
strands: 100 # that tie each of them to the ground
length: 1 # edges in a strand
