"""Generators of long runs whose steady states are known. Each yields arrays."""

import numpy as np
from scipy.signal import lfilter


def waits(load, rng, size, wait=0.0):
    """Of an M/M/1 queue with one arrival a unit of time, by Lindley's recursion. The mean is mean_wait."""
    steps = rng.exponential(size=(size, 2)) @ [load, -1]
    walk = np.cumsum(steps)
    return walk - np.minimum(-wait, np.minimum.accumulate(walk))


def mean_wait(load):
    return load**2 / (1 - load)


def load_for(wait):
    return (np.sqrt(wait**2 + 4 * wait) - wait) / 2


def queue(load, rng, backlog=0.0):
    wait = backlog
    while True:
        values = waits(load, rng, 1000, wait)
        wait = values[-1]
        yield values


def autoregressive(rng, size, phi, start=0.0):
    """With a mean of 0 and a deviation of 1."""
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.standard_normal(size), zi=[phi * start])[0]


def autoregression(mean, rng, phi=0.5, start=0.0, size=200):
    while True:
        values = autoregressive(rng, size, phi, start)
        start = values[-1]
        yield mean + values


def ramp(mean, rng, slope):
    for number, values in enumerate(autoregression(mean, rng)):
        yield values + slope * (200 * number + np.arange(200))
