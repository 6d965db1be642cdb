"""Solvers that misbehave."""

import os
import signal
import time

import numpy as np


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
