"""One axis of a figure: where its values go, and its ticks and label."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from experiments.drawing import keys, style
from experiments.drawing.points import ordered
from experiments.drawing.style import typeset
from experiments.settings import UserError

_LABELS = style.SYMBOLS | {
    "n": "rows $n$",
    "d": "columns $d$",
    "gap": "gap to the optimum",
    "gap_bound": "proved gap",
    "share": "share of problems",
}
_MOST_TICKS = 6


def label(key: str, names: Mapping[str, str], in_table: bool = False) -> str:
    """A table's heading is shorter than an axis's."""
    name = keys.short(key)
    if key in names or name in names:
        return names.get(key) or names[name]
    if key in _LABELS:
        return style.SYMBOLS.get(key, key.replace("_", " ")) if in_table else _LABELS[key]
    name = key.rpartition(".")[2] if in_table else name
    return style.plain(name.replace("_", " ") if keys.is_measure(key) else name)


def _alike(ticks: list[float]) -> list[str]:
    """If one tick needs a power of ten, all get one."""
    as_power = any(typeset(tick).startswith("$") for tick in ticks)
    return [typeset(tick, as_power) for tick in ticks]


class Scale:
    """Names get evenly spaced places. On a log scale, zero and below get a shaded band."""

    def __init__(
        self, key: str, values: pd.Series, kind: str = "auto", order: Sequence[str] = ()
    ) -> None:
        self.key, self.named = key, not keys.is_numeric(values)
        self.levels, measured = ordered(values, order if self.named else ()), keys.is_measure(key)
        finite = [] if self.named else [v for v in self.levels if math.isfinite(v)]
        positive = [value for value in finite if value > 0]
        if kind == "log" and self.named:
            raise UserError(f"{key} holds names, so it cannot have a log scale")
        wide = bool(positive) and positive[-1] >= (10 if measured else 8) * positive[0]
        if measured:
            suits_log = "gap" in key or (
                wide and finite == positive and key not in ("iteration", "share")
            )
        else:
            suits_log = wide and _evenness(np.log(positive)) >= _evenness(np.array(positive))
        self.log = bool(positive) and (kind == "log" or (kind == "auto" and suits_log))
        self.floor = math.nan
        if self.log and finite != positive:
            self.step = max(1, math.ceil(math.log10(positive[-1] / positive[0]) / 4))
            self.floor = 10.0 ** (math.floor(math.log10(positive[0])) - self.step)
            self.zero = r"$\leq 0$" if finite[0] < 0 else "0"
        self.positive = positive

    def of_part(self, values: pd.Series) -> "Scale":
        """The same kind of scale for one panel's own values."""
        return Scale(self.key, values, "log" if self.log else "linear")

    def places(self, values: pd.Series) -> Any:
        if self.named:
            return np.array([self.levels.index(value) for value in values], dtype=float)
        numbers = values.to_numpy(dtype=float, copy=True)
        numbers[np.isinf(numbers)] = np.nan
        return np.where(numbers <= 0, self.floor, numbers) if self.log else numbers

    def dress(self, axes: Any, which: str, looks: Mapping[str, style.Look], room: float) -> None:
        """Call it after drawing. `room` is the axis's length, in widths of a letter."""
        axis = getattr(axes, f"{which}axis")
        most = int(np.clip(room / (7 if which == "x" else 3), 2, _MOST_TICKS))
        if self.named:
            labels = [style.text_of(self.key, level, looks, brief=True) for level in self.levels]
            crowded = which == "x" and max(map(len, labels)) * len(labels) > 0.9 * room
            slant = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
            axis.set_ticks(range(len(labels)), labels, **slant)
            axes.set(**{f"{which}lim": (-0.5, len(labels) - 0.5)})
        elif not keys.is_measure(self.key) and self._can_tick_levels(axis, room):
            axis.set_ticks(self.places(pd.Series(self.levels)), _alike(self.levels))
            axis.set_minor_locator(NullLocator())
        elif self.floor > 0:
            low, high = round(math.log10(self.floor)), math.ceil(math.log10(self.positive[-1]))
            ticks = [10.0**k for k in range(low + self.step, high + 1, self.step)]
            axis.set_ticks([self.floor, *ticks], [self.zero, *_alike(ticks)])
            axis.set_minor_locator(NullLocator())
        elif not self.log:
            whole = bool(self.levels) and all(level % 1 == 0 for level in self.levels)
            whole |= self.key in ("iteration", "iterations")
            if keys.is_measure(self.key) and self.key not in (
                "objective",
                "gap",
                "share",
            ):  # a cost
                axes.set(**{f"{which}lim": (0, 1.05 * axis.get_view_interval()[1])})
            steps = [1, 2, 5, 10]
            axis.set_major_locator(MaxNLocator(most, integer=whole, steps=steps, min_n_ticks=1))
            if self.levels and 0 < np.ptp(self.levels) > 1e-3 * max(map(abs, self.levels)):
                axis.set_major_formatter(FuncFormatter(self._linear_tick))
        elif self.positive[-1] < 100 * self.positive[0]:
            plain_log_ticks(axis, most)
            axis.set_major_formatter(FuncFormatter(lambda v, _: typeset(float(f"{v:.10g}"))))
        else:
            axis.get_major_locator().set_params(numticks=most + 1)
        if self.floor > 0:
            shade = axes.axvspan if which == "x" else axes.axhspan
            half = 10 ** (self.step / 2)
            shade(self.floor / half, self.floor * half, color="#F0F0F0", zorder=0, linewidth=0)
            getattr(axes, f"set_{which}lim")(self.floor / half, None)

    def _linear_tick(self, value: float, _: int) -> str:
        """Decimals throughout, unless all the values are tiny or some are huge."""
        value, largest = float(f"{value:.10g}"), max(map(abs, self.levels))
        if 1e-4 <= largest < 1:
            return np.format_float_positional(value, trim="-")
        return typeset(value)

    def _can_tick_levels(self, axis: Any, room: float) -> bool:
        """Whether the swept values themselves can be the ticks, without touching."""
        if len(self.levels) < 2:
            return True
        places = axis.get_transform().transform(self.places(pd.Series(self.levels)))
        lengths = np.array([min(len(keys.shown(level)), 6) for level in self.levels])
        needed = (lengths[1:] + lengths[:-1]) / 2 + 1
        return bool(np.all(np.diff(places) / np.ptp(places) * room > needed))


def _evenness(places: Any) -> float:
    steps = np.diff(places)
    return float(steps.min() / steps.max())


def plain_log_ticks(axis: Any, most: int = 8) -> None:
    """1, 2, 5, 10, ... for a log axis that spans few decades, as finely as `most` ticks allow."""
    low, high = axis.get_view_interval()
    choices = [(1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3)]
    subs = next((s for s in choices if len(s) * math.log10(high / low) <= most), (1,))
    axis.set_major_locator(LogLocator(subs=subs))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
