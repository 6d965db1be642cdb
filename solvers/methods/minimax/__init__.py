"""Methods for min max |Ax - b|: a linear program on the few rows that matter (exact.py), or
reweighted least squares on all of them (reweighting.py).
"""
