"""What `fast` does with an l1 norm, bounds or inequalities.

A smooth loss gets the proximal Newton method (newton.py): each step minimises a quadratic model of
the loss under the true penalty. If only l1 and bounds are there, faces.py does that. With
constraints that couple the entries of x, an interior-point method does. A loss with a kink is its
own model, and gets that method's barrier directly (kinked.py), as does a minimax fit (minimax.py).

If most entries of x can rest at zero, all this is done on a working set of columns.
"""
