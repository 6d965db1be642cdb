"""An interior-point method for a loss whose slopes are bounded, such as a quantile's.

iterate.py takes the steps. On tall data, reduction.py takes them on a sample of the rows, and then
on a band of rows near the fit (band.py).
"""
