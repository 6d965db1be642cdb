defaults:
  - protein
  - _self_

name: power
date_order: null # dmy or mdy, if a spreadsheet has left the dates ambiguous
