"""Lp, Huber and Quantile in high precision, from their textbook formulas."""

import numpy as np
from mpmath import lu_solve, matrix, mpf, sqrt

from solvers.losses import Huber, Lp, Quantile

exact = np.frompyfunc(mpf, 1, 1)


def exact_loss(loss, t):
    if isinstance(loss, Lp):
        return abs(t) ** loss.p
    if isinstance(loss, Quantile):
        return max((1 - mpf(loss.tau)) * t, -loss.tau * t)
    return t * t / 2 if abs(t) <= loss.delta else loss.delta * (abs(t) - loss.delta / 2)


def exact_conjugate(loss, y):
    """Within its domain."""
    if isinstance(loss, Lp) and loss.p > 1:
        p = mpf(loss.p)
        return (p - 1) * (abs(y) / p) ** (p / (p - 1))
    return y * y / 2 if isinstance(loss, Huber) else 0


def _blurred(loss, t, blur):
    """The first two derivatives of a smooth function that is within `blur` of the loss."""
    if isinstance(loss, Huber):
        return max(min(t, loss.delta), -loss.delta), int(abs(t) <= loss.delta) + blur
    size = sqrt(t * t + blur * blur)
    if isinstance(loss, Quantile):
        return t / size / 2 + mpf(0.5) - loss.tau, blur * blur / size**3 / 2
    p = mpf(loss.p)
    secant = p * size ** (p - 2)
    return secant * t, secant * ((p - 1) * t * t + blur * blur) / size**2


class ExactProblem:
    """The constraints are solved for the last entries of x."""

    def __init__(self, A, b, loss, sample_weight, ridge, N=None, v=None):
        self.A, self.b, self.weight, self.ridge = map(exact, (A, b, sample_weight, ridge))
        self.loss, d = loss, A.shape[1]
        self.basis, self.origin = exact(np.eye(d)), exact(np.zeros(d))
        if N is not None:
            free = d - len(N)
            inverse = np.array((matrix(exact(N[:, free:])) ** -1).tolist())
            self.basis = self.basis[:, :free]
            self.basis[free:], self.origin[free:] = (
                -inverse @ exact(N[:, :free]),
                inverse @ exact(v),
            )

    def value(self, x):
        x = exact(x)
        terms = [exact_loss(self.loss, t) for t in self.A @ x - self.b]
        return self.weight @ terms + self.ridge @ (x * x) / 2

    def least_value(self, x):
        """By Newton's method from a good x, with ever less blur. It is never below h*."""
        x = self.origin + self.basis @ exact(x[: self.basis.shape[1]])
        rows, least = self.A @ self.basis, self.value(x)
        penalty = self.basis.T * self.ridge
        for blur in max(abs(self.b)) * exact(np.logspace(-13, -22, 10)):
            for _ in range(2):
                t = self.A @ x - self.b
                slopes, bends = np.transpose([_blurred(self.loss, each, blur) for each in t])
                gradient = (self.weight * slopes) @ rows + penalty @ x
                hessian = (rows.T * (self.weight * bends)) @ rows + penalty @ self.basis
                step = self.basis @ np.ravel(lu_solve(matrix(hessian), matrix(gradient)).tolist())
                u = self.A @ step
                for _ in range(40):
                    slopes = [_blurred(self.loss, each, blur)[0] for each in t - u]
                    if (self.weight * slopes) @ u + (self.ridge * (x - step)) @ step >= 0:
                        x = x - step
                        break
                    step, u = step / 2, u / 2
            least = min(least, self.value(x))
        return least
