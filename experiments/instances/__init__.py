"""A case made concrete: what a solver is given, and the optimum that it is measured against."""

from experiments.instances.instance import Instance

__all__ = ["Instance"]
