"""Losses whose formulas are compiled, so that a pass over A can evaluate them on the way."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from solvers.common import Vector
from solvers.compiled.callback import address_of, call_formula
from solvers.compiled.jit import In, Out, kernel
from solvers.losses.base import Loss

NO_DATA: Vector = np.empty(0)


class CompiledLoss(Loss):
    """A loss with a `formula` that is marked with `solvers.compiled.callback.formula`.

    The formula takes `constants`, the loss's `data` (or an empty array) and the residuals t, and
    fills f, f' and f''. A loss with parameters names them in `parameters`, passes their values
    to `configure` in its constructor, and writes `derived`. That runs again on each assignment.
    """

    formula: ClassVar[Callable[[In, In, In, Out, Out, Out], None]]
    parameters: ClassVar[tuple[str, ...]] = ()
    constants: Vector = NO_DATA

    def derived(self, *values: Any) -> dict[str, Any]:
        """Check values for the `parameters`. Returns them by name, with the formula's
        `constants`, and with C and whatever else follows from them."""
        return {}

    def configure(self, *values: Any) -> None:
        derived = self.derived(*values)
        if missing := [name for name in (*self.parameters, "constants") if name not in derived]:
            raise TypeError(f"{type(self).__name__}.derived must return {missing[0]!r}")
        vars(self).update(derived, constants=np.array(derived["constants"], float, ndmin=1))

    def evaluate(self, t: Vector) -> tuple[Vector, Vector, Vector]:
        shape = np.shape(t)
        flat = np.ascontiguousarray(t, dtype=float).ravel()
        data = NO_DATA
        if self.data is not None:
            data = np.ascontiguousarray(np.broadcast_to(self.data, shape), dtype=float).ravel()
        f, f1, f2 = np.empty((3, flat.size))
        _evaluate(address_of(type(self).formula), self.constants, data, flat, f, f1, f2)
        return f.reshape(shape), f1.reshape(shape), f2.reshape(shape)

    def value(self, t: Vector) -> Vector:
        return CompiledLoss.evaluate(self, t)[0]

    def derivative(self, t: Vector) -> Vector:
        return CompiledLoss.evaluate(self, t)[1]

    def second_derivative(self, t: Vector) -> Vector:
        return CompiledLoss.evaluate(self, t)[2]

    def fused(self) -> tuple[int, Vector, Vector] | None:
        if type(self).evaluate is not CompiledLoss.evaluate:
            return None
        data = NO_DATA if self.data is None else self.data
        return address_of(type(self).formula), self.constants, data

    def __init_subclass__(cls) -> None:
        # A user's subclass that rewrites a method must not be bypassed by the compiled formula.
        if {"value", "derivative", "second_derivative"} & vars(cls).keys():
            cls.evaluate = vars(cls).get("evaluate", Loss.evaluate)  # type: ignore[method-assign]

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.parameters and "constants" in vars(self):
            self.configure(
                *(value if key == name else getattr(self, key) for key in self.parameters)
            )
        else:
            super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Format 1 had `form` for `constants`, and let it fall behind an assigned parameter."""
        vars(self).update(state)
        form = vars(self).pop("form", None)
        if form is not None and self.parameters:
            derived = self.derived(*(state[key] for key in self.parameters))
            current = np.array_equal(derived["constants"], form[1 : 1 + len(self.parameters)])
            vars(self).update({"constants": derived["constants"]} if current else derived)

    def __repr__(self) -> str:
        values = ((name, getattr(self, name)) for name in self.parameters)
        shown = (f"{name}={v:g}" if isinstance(v, float) else f"{name}={v}" for name, v in values)
        return f"{type(self).__name__}({', '.join(shown)})"

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other


@kernel
def _evaluate(formula: int, constants: In, data: In, t: In, f: Out, f1: Out, f2: Out) -> None:
    call_formula(formula, constants, data, t, f, f1, f2)


def required_data(name: str, data: Any) -> Any:
    if data is None:
        raise ValueError(f"{name} must hold a number for each row; got None")
    return data


def data_alias(doc: str) -> Any:
    """Another name for `Loss.data`, such as `labels`."""
    return property(lambda loss: loss.data, lambda loss, data: setattr(loss, "data", data), doc=doc)
