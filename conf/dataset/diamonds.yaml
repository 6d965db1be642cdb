# 53,940 diamonds, with dummies for their grades.
name: diamonds
target: price # or cut
n: all
