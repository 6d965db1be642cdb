# French motor insurance: 678,013 x 143, sparse, with the log of exposure as an offset.
name: fremtpl2
target: claims # their number; or amount, their sum; or severity, a row for each claim
n: all
