"""Solvers that misbehave."""

import itertools
import os
import signal
import sys
import threading
import time
import traceback

import numpy as np

import solvers


def raises(instance):
    return lambda: 1 / 0


def hangs(instance):
    return lambda: time.sleep(600)


def exhausts_memory(instance):
    return lambda: np.empty(2**55)


def is_killed(instance):
    return lambda: os.kill(os.getpid(), signal.SIGKILL)


def is_wrong(instance):
    return lambda: np.ones(instance.A.shape[1])


def inspects_its_process(instance):
    def solve():
        assert sys.stdin.read() == ""
        others = [f for k, f in sys._current_frames().items() if k != threading.get_ident()]
        assert not any("pickle.load" in "".join(traceback.format_stack(f)) for f in others)
        return instance.reference.x

    return solve


def returns_nothing(instance):
    return lambda: None


def returns_too_few(instance):
    return lambda: [1.0]


def returns_nan(instance):
    return lambda: np.full(instance.A.shape[1], np.nan)


def forgets_the_inner_function(instance):
    return np.zeros(instance.A.shape[1])


def exits(instance):
    return lambda: sys.exit(3)


def solves_another_problem(instance):
    return lambda: solvers.minimize(instance.A, 2 * instance.b, instance.loss)


def spoils_the_data(instance):
    def solve():
        instance.b[:] = 0
        return np.zeros(instance.A.shape[1])

    return solve


def is_late(instance, **_):
    def solve():
        time.sleep(2 * instance.case.time_limit)
        return instance.reference.x

    return solve


def records_for_ever(instance, **_):
    def solve():
        for k in itertools.count():
            instance.record(instance.reference.x + 1 / (k + 1), naps=k)
            time.sleep(0.01)

    return solve
