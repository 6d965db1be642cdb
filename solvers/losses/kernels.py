"""The built-in losses as compiled loops. Each fills f, f' and f'' for a run of residuals t."""

from solvers.compiled.elementary import LOG_TWO, exp, expm1, log, log1p, twice_atanh
from solvers.compiled.jit import In, Out, helper, kernel

LP_L2, LOGISTIC, EXPONENTIAL, LOG_COSH, POISSON = range(5)


@helper
def _lp_l2(p: float, mu: float, t: In, f: Out, f1: Out, f2: Out) -> None:
    power = f2  # |t|^(p - 2), by binary powering from the leading bit
    whole = int(p - 2)
    bit = 1
    while 2 * bit <= whole:
        bit *= 2
    for i in range(t.size):
        power[i] = abs(t[i]) if whole else 1.0
    while bit > 1:
        bit //= 2
        odd = whole & bit != 0
        for i in range(t.size):
            power[i] *= power[i] * (abs(t[i]) if odd else 1.0)
    fraction = p - 2 - whole
    if fraction == 0.5:
        for i in range(t.size):
            power[i] *= abs(t[i]) ** 0.5
    elif fraction:
        for i in range(t.size):
            power[i] *= exp(fraction * log(abs(t[i])))
    for i in range(t.size):
        residual, weight = t[i], power[i]
        f[i] = (weight + mu) * residual * residual
        f1[i] = (p * weight + 2 * mu) * residual
        f2[i] = p * (p - 1) * weight + 2 * mu


@helper
def _logistic(labels: In, t: In, f: Out, f1: Out, f2: Out) -> None:
    y = f1
    for i in range(t.size):
        y[i] = 0.0
    for i in range(labels.size):
        y[i] = labels[i]
    for i in range(t.size):
        small = exp(-abs(t[i]))
        share = 1.0 / (1.0 + small)
        far_slope = 1.0 - y[i] if t[i] > 0 else -y[i]  # what f' tends to on this side
        f[i] = (far_slope * t[i] if far_slope else 0.0) + log1p(small)
        f1[i] = far_slope + (-small if t[i] > 0 else small) * share
        f2[i] = small * share * share


@helper
def _exponential(rate: float, two_sided: float, t: In, f: Out, f1: Out, f2: Out) -> None:
    for i in range(t.size):
        up = exp(rate * t[i])
        down = 1.0 / up if two_sided else 0.0
        f[i] = up + down
        f1[i] = rate * (up - down)
        f2[i] = rate * rate * (up + down)


@helper
def _log_cosh(rate: float, t: In, f: Out, f1: Out, f2: Out) -> None:
    for i in range(t.size):
        size = abs(rate * t[i])
        small, drop = exp(-2.0 * size), expm1(-size)
        share = 1.0 / (1.0 + small)
        half_tanh = drop / (2.0 + drop)
        # The usual |t| + log1p(small) - log 2 cancels near zero.
        near = size < 1.25
        series = twice_atanh(half_tanh * half_tanh if near else small / (2.0 + small))
        f[i] = series if near else size - LOG_TWO + series
        f1[i] = (rate if t[i] < 0 else -rate) * drop * (2.0 + drop) * share
        f2[i] = 4.0 * rate * rate * small * share * share


@helper
def _poisson(counts: In, t: In, f: Out, f1: Out, f2: Out) -> None:
    for i in range(t.size):
        mean = exp(t[i])
        f[i] = mean - counts[i] * t[i]
        f1[i] = mean - counts[i]
        f2[i] = mean


@helper
def apply_loss(form: In, data: In, t: In, f: Out, f1: Out, f2: Out) -> None:
    """`form` is (kind, parameter, parameter); `data` is the loss's own column, or empty."""
    if form[0] == LP_L2:
        _lp_l2(form[1], form[2], t, f, f1, f2)
    elif form[0] == LOGISTIC:
        _logistic(data, t, f, f1, f2)
    elif form[0] == EXPONENTIAL:
        _exponential(form[1], form[2], t, f, f1, f2)
    elif form[0] == LOG_COSH:
        _log_cosh(form[1], t, f, f1, f2)
    else:
        _poisson(data, t, f, f1, f2)


@kernel
def evaluate_loss(form: In, data: In, t: In, f: Out, f1: Out, f2: Out) -> None:
    apply_loss(form, data, t, f, f1, f2)
