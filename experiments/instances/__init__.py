"""A case made concrete: what a solver is given, and the optimum that it is measured against."""

from experiments.instances.instance import Instance
from experiments.instances.path import PathInstance
from experiments.settings import Case

__all__ = ["Instance", "PathInstance", "instance_of"]


def instance_of(case: Case) -> Instance:
    return (PathInstance if case.l1_points else Instance).of(case)
