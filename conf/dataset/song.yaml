defaults:
  - protein
  - _self_

name: song
