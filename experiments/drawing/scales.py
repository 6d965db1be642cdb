"""One axis of a figure: where its values go, and its ticks and label."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from experiments.drawing import keys, style
from experiments.settings import UserError

SYMBOLS = {"n": "$n$", "d": "$d$", "p": "$p$", "mu": r"$\mu$", "eps": r"$\varepsilon$"}
_LABELS = SYMBOLS | {
    "n": "rows $n$",
    "d": "columns $d$",
    "gap": "gap to the optimum",
    "gap_bound": "proved gap",
}
_MOST_TICKS = 6


def label(key: str) -> str:
    return _LABELS.get(key) or style.plain(key.replace("_", " ") if key in keys.MEASURES else key)


def typeset(value: Any, as_power: bool = False) -> str:
    """Very large and very small numbers as a paper prints them."""
    if not _is_short(value) or (1e-3 <= abs(value) < 1e6 and not as_power):
        return style.plain(keys.shown(value))
    mantissa, exponent = f"{value:.2e}".split("e")
    factor = "" if float(mantissa) == 1 else rf"{float(mantissa):g}{{\times}}"
    return f"${factor}10^{{{int(exponent)}}}$"


def _is_short(value: Any) -> bool:
    return (
        not isinstance(value, str | bool) and value and math.isclose(float(f"{value:.2e}"), value)
    )


def _alike(ticks: list[float]) -> list[str]:
    """If one tick needs a power of ten, all get one."""
    as_power = any(typeset(tick).startswith("$") for tick in ticks)
    return [typeset(tick, as_power) for tick in ticks]


class Scale:
    """Names get evenly spaced places. On a log scale, zero and below get a shaded band."""

    def __init__(self, key: str, values: pd.Series, kind: str = "auto") -> None:
        self.key, self.levels = key, keys.levels(values)
        self.named = not keys.is_numeric(values)
        finite = [] if self.named else [v for v in self.levels if math.isfinite(v)]
        positive = [value for value in finite if value > 0]
        if kind == "log" and self.named:
            raise UserError(f"{key} holds names, so it cannot have a log scale")
        wide = bool(positive) and positive[-1] >= (10 if key in keys.MEASURES else 8) * positive[0]
        if key in keys.MEASURES:
            suits_log = "gap" in key or (wide and finite == positive)
        else:
            suits_log = wide and _evenness(np.log(positive)) >= _evenness(np.array(positive))
        self.log = bool(positive) and (kind == "log" or (kind == "auto" and suits_log))
        self.floor = math.nan
        if self.log and finite != positive:
            self.step = max(1, math.ceil(math.log10(positive[-1] / positive[0]) / 4))
            self.floor = 10.0 ** (math.floor(math.log10(positive[0])) - self.step)
            self.zero = r"$\leq 0$" if finite[0] < 0 else "0"
        self.positive = positive

    def places(self, values: pd.Series) -> Any:
        if self.named:
            return np.array([self.levels.index(value) for value in values], dtype=float)
        numbers = values.to_numpy(dtype=float, copy=True)
        numbers[np.isinf(numbers)] = np.nan
        return np.where(numbers <= 0, self.floor, numbers) if self.log else numbers

    def dress(self, axes: Any, which: str, names: dict[str, str], room: float) -> None:
        """Call it after drawing. `room` is the axis's length, in widths of a letter."""
        axis = getattr(axes, f"{which}axis")
        most = int(np.clip(room / (7 if which == "x" else 3), 2, _MOST_TICKS))
        if self.named:
            labels = [names.get(keys.shown(level)) or typeset(level) for level in self.levels]
            crowded = which == "x" and max(map(len, labels)) * len(labels) > 0.9 * room
            slant = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
            axis.set_ticks(range(len(labels)), labels, **slant)
            axes.set(**{f"{which}lim": (-0.5, len(labels) - 0.5)})
        elif self.key not in keys.MEASURES and self._can_tick_levels(axis, room):
            axis.set_ticks(self.places(pd.Series(self.levels)), _alike(self.levels))
            axis.set_minor_locator(NullLocator())
        elif self.floor > 0:
            low, high = round(math.log10(self.floor)), math.ceil(math.log10(self.positive[-1]))
            ticks = [10.0**k for k in range(low + self.step, high + 1, self.step)]
            axis.set_ticks([self.floor, *ticks], [self.zero, *_alike(ticks)])
            axis.set_minor_locator(NullLocator())
        elif not self.log:
            whole = bool(self.levels) and all(level % 1 == 0 for level in self.levels)
            whole |= self.key == "iterations"
            if self.key in keys.MEASURES and self.key not in ("objective", "gap"):  # a cost
                axes.set(**{f"{which}lim": (0, 1.05 * axis.get_view_interval()[1])})
            steps = [1, 2, 5, 10]
            axis.set_major_locator(MaxNLocator(most, integer=whole, steps=steps, min_n_ticks=1))
            if self.levels and 0 < np.ptp(self.levels) > 1e-3 * max(map(abs, self.levels)):
                axis.set_major_formatter(FuncFormatter(lambda v, _: typeset(float(f"{v:.10g}"))))
        elif self.positive[-1] < 100 * self.positive[0]:
            style.plain_log_ticks(axis, most)
            axis.set_major_formatter(FuncFormatter(lambda v, _: typeset(float(f"{v:.10g}"))))
        else:
            axis.get_major_locator().set_params(numticks=most + 1)
        if self.floor > 0:
            shade = axes.axvspan if which == "x" else axes.axhspan
            half = 10 ** (self.step / 2)
            shade(self.floor / half, self.floor * half, color="#F0F0F0", zorder=0, linewidth=0)
            getattr(axes, f"set_{which}lim")(self.floor / half, None)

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
