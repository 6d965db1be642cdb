"""The driver: everything around a method's own steps.

`loop.drive` takes a method's candidates in turn. It has each one proved, reports it, and decides
whether to go on. `monitor` holds the tolerances, limits and history, and `status` alone says how a
solve has ended.

`solve.solve` goes around that loop for `minimize`. It asks for a back end, and for another if that
one falls short. Where a few rows defeat float64, or run to infinity, `outliers` and `separation`
solve a related problem in the same way, and carry its proof back.
"""
