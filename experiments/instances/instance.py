"""A case made concrete: the data, the loss, and a reference optimum to measure against."""

import hashlib
import math
import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

import solvers
from experiments.instances import backends, outcomes, terms
from experiments.instances.ingredients import (
    LIKELIHOODS,
    LOG_LINK,
    checked_loss,
    load_data,
    on_edges,
)
from experiments.instances.recorder import Recorder
from experiments.planning import plugins
from experiments.settings import REFERENCE_SHARE, Case, UserError
from qsc_datasets import Dataset
from solvers import losses
from solvers.common import ROUNDING

_NAMED = ("file", "uci", "graph", "flow", "panel")
_MANY_COLUMNS = 1000  # beyond this, a Hessian in every iteration would take minutes


def _with_weights_in_rows(data: Dataset, p: float) -> Dataset:
    """The same lp objective, for p-IRLS and the peers, which take no weights."""
    roots = data.weight ** (1 / p)
    A = data.A.copy()
    A.data *= np.repeat(roots, np.diff(A.indptr))
    return replace(data, A=A, b=roots * data.b, weight=None)


@dataclass
class Instance:
    case: Case
    data: Dataset
    A: Any
    b: Any
    loss: losses.Loss | None  # None for l-infinity regression
    weight: Any = None  # of each row
    recorder: Recorder = field(default_factory=Recorder)
    _proved: dict[bytes, float] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, case: Case) -> "Instance":
        name, options = case.loss["name"], plugins.arguments(case.loss)
        loss, data = checked_loss(case), load_data(case)
        if name == "multinomial":
            data = outcomes.with_classes(data)
        if name == "lp" and on_edges(case) and data.weight is not None:
            data = _with_weights_in_rows(data, case.loss["p"])
        target, notes = outcomes.target_for(name, data, case)
        A, y, weight, offset = backends.place(
            case, replace(data, b=target), data.weight, data.offset
        )
        data = replace(data, notes=(*data.notes, *notes))
        if name in LIKELIHOODS:
            options |= {"classes": len(data.classes or ())} if name == "multinomial" else {}
            b, loss = None if offset is None else -offset, LIKELIHOODS[name](y, **options)
        else:
            b = y if offset is None else y - offset
        return cls(case, data, A, b, loss, weight)

    def record(self, x: Any, **counters: float) -> None:
        """For a solver to call at each iterate, the start included. It does nothing unless
        history=true, and the time that it takes is not the solver's."""
        self.recorder.add(x, counters)

    @property
    def constraints(self) -> dict[str, Any]:
        """With classes, each one's coefficients meet them."""

        def sides(v: Any) -> Any:
            return np.outer(v, np.ones(self._classes)) if v is not None and self._classes else v

        found = {"N": self.data.N, "v": sides(self.data.v)}
        if self.data.A_ub is not None:
            found |= {"A_ub": self.data.A_ub, "b_ub": sides(self.data.b_ub)}
        return found if self.bounds is None else found | {"bounds": self.bounds}

    @cached_property
    def bounds(self) -> tuple[Any, Any] | None:
        """The lower and the upper bound of each column, which may be infinite, or None."""
        return terms.bounds_by_column(self.case.bounds, self.data) if self.case.bounds else None

    @property
    def extras(self) -> list[str]:
        """What the problem has beyond a ridge and equalities. A solver must say that it `takes`
        each."""
        present = {
            "l1": self.case.l1 or self.case.l1_share,
            "l1_points": self.case.l1_points,
            "bounds": self.case.bounds,
            "A_ub": self.data.A_ub is not None,
        }
        return [name for name, there in present.items() if there]

    @cached_property
    def lambda_max(self) -> float:
        return terms.lambda_max(self.A, self.b, self.loss, self.weight, self.data.intercept)

    @property
    def l1_strength(self) -> float:
        return self.case.l1_share * self.lambda_max if self.case.l1_share else self.case.l1

    @property
    def ridge_strength(self) -> float:
        return self.case.ridge + self.l1_strength * (1 / self.case.l1_ratio - 1)

    @cached_property
    def ridge(self) -> Any:
        """The penalty on each column, as `solvers.minimize` takes it, or None."""
        return self._by_column(self.ridge_strength)

    @cached_property
    def l1(self) -> Any:
        """The same, for the l1 norm."""
        return self._by_column(self.l1_strength)

    def _by_column(self, strength: float) -> Any:
        return terms.but_for_the_intercept(self.data, strength) if strength else None

    @property
    def penalties(self) -> dict[str, Any]:
        """The arguments that change the objective's value."""
        others = {"l1": self.l1, "sample_weight": self.weight}
        return {"ridge": self.ridge} | {k: v for k, v in others.items() if v is not None}

    @cached_property
    def x0(self) -> Any:
        """The start that the case sets for every solver, or None if each takes its own."""
        if self.case.start is None:
            return None
        direction = np.random.default_rng([self.case.seed, 1]).standard_normal(self.shape)
        size = math.sqrt(float(((self.A @ direction) ** 2).mean()))
        return direction * (self.case.start / (size or 1.0))

    @property
    def shape(self) -> tuple[int, ...]:
        """Of x."""
        return (self.A.shape[1], *([self._classes] if self._classes else []))

    @property
    def _classes(self) -> int:
        """Zero unless each has its own coefficients."""
        return len(self.data.classes or ()) if isinstance(self.loss, losses.Multinomial) else 0

    @property
    def coefficient_names(self) -> list[str]:
        """For the entries of x.ravel()."""
        if len(self.shape) == 1:
            return self.data.features
        return [f"{name} [{k}]" for name in self.data.features for k in self.data.classes or ()]

    @property
    def names(self) -> list[str] | None:
        """Of the columns, where the user knows them by name."""
        named = self.case.dataset["name"] in _NAMED or self.data.source == "public"
        return self.data.features if named else None

    def smooth_loss(self) -> losses.Loss:
        if self.loss is None:
            raise UserError("loss=linf needs solver=linf_exact, linf_irls, lawson or linf_lp")
        return self.loss

    def require_linf(self, weighted: bool = False) -> None:
        if self.weight is not None and not weighted:
            raise UserError("this solver takes no dataset.weight")
        if self.loss is not None:
            raise UserError(f"this solver is for loss=linf, not loss={self.case.loss['name']}")

    def minimize(self, **options: Any) -> solvers.Result:
        """By this project's library. The options must include the `penalties`."""
        return solvers.minimize(self.A, self.b, self.smooth_loss(), **self.constraints, **options)

    @property
    def tighter(self) -> dict[str, float]:
        """The tolerances of the reference."""
        if self.case.auto_eps:  # our solvers then go as far as rounding allows, and so must it
            return {"eps": 0.0, "rtol": ROUNDING**2}
        return {"eps": REFERENCE_SHARE * self.case.eps, "rtol": REFERENCE_SHARE * self.case.rtol}

    @cached_property
    def reference(self) -> solvers.Result | solvers.LinfResult:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", solvers.ConvergenceWarning)  # its bound is recorded
            if self.loss is None:
                return solvers.linf_regression(
                    self.A, self.b, **self.constraints, eps=1e-12, weights=self.weight
                )
            plain = self.loss.qsc and math.prod(self.shape) <= _MANY_COLUMNS and not self.extras
            method = "newton" if plain else "fast"
            return self.minimize(method=method, **self.penalties, **self.tighter)

    def broken(self, x: Any) -> str | None:
        """The kind of constraint that x fails, in a problem with `extras`."""
        return terms.broken(self.constraints, x) if self.extras else None

    def gap(self, x: Any) -> float:
        """The distance to the reference. It is negative if x is the better of the two."""
        if self.broken(x):
            return math.inf
        if self.loss is None:
            weight = 1.0 if self.weight is None else self.weight
            return float(abs(weight * (self.A @ x - self.b)).max()) - self.reference.objective
        return solvers.objective_difference(
            self.A, self.b, self.loss, x, self.reference.x, **self.penalties
        )

    def gap_bound(self, x: Any) -> float:
        if not np.isfinite(x).all():
            return math.inf
        if self.loss is None or self.extras:  # with those, `certify` would cost a solve
            return max(self.gap(x), 0.0) + self.reference.gap_bound
        # A peer gives the same x in calibration and in each trial, and a proof can cost a solve.
        key = hashlib.sha256(np.asarray(x, float).tobytes()).digest()
        if key not in self._proved:
            given = self.constraints | self.penalties
            self._proved[key] = solvers.certify(self.A, self.b, self.loss, x, **given)
        return self._proved[key]

    @property
    def tolerance(self) -> float:
        return self.tolerance_at(self.reference.objective)

    def tolerance_at(self, objective: float) -> float:
        size = abs(objective)
        if self.loss is None:
            return self.case.eps * size
        return max(self.case.eps, self.case.rtol * size if size < math.inf else 0.0)

    def fitted_sample(self, x: Any, count: int = 5000) -> tuple[Any, Any]:
        """Fitted values and residuals, in the target's units, of evenly spaced rows. For classes,
        the fitted value is the probability of the row's own."""
        rows = slice(None, None, -(-self.A.shape[0] // count))
        fitted, observed = np.asarray(self.data.A[rows] @ x), np.asarray(self.data.b[rows], float)
        if self.data.offset is not None:
            fitted = fitted + self.data.offset[rows]
        if isinstance(self.loss, losses.Logistic):
            fitted, observed = (1 + np.tanh(fitted / 2)) / 2, np.asarray(self.loss.data[rows])
        elif isinstance(self.loss, losses.Multinomial):
            own = np.take_along_axis(fitted, observed.astype(int)[:, None], axis=1)
            fitted, observed = 1 / np.exp(fitted - own).sum(axis=1), np.ones(len(own))
        elif self.case.loss["name"] in LOG_LINK:
            fitted = np.exp(fitted)
        return fitted, observed - fitted
