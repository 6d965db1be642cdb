"""Methods for the losses that are not quasi-self-concordant. Each candidate has a dual vector.

Where f' is continuous, newton.py takes weighted least-squares steps (step.py). At a kink, or where
those stall, the interior-point method of `solvers.methods.interior` takes over.
"""
