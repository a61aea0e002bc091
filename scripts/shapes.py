"""Designs for the study of shapes: pairs that are no product of straight columns, and curves that are no pair.

Each takes a `random_state`, and returns a `Sample` whose terms are the true pairs and triples.
"""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from designs import chain, gaussian
from scipy.special import expit

from shl0_nb import SHL0Warning, shl0
from shl0_nb.simulation import Sample

PAIR = ((0, 1),)


def shape_errors(sample: Sample, **options: Any) -> dict[str, int]:
    with warnings.catch_warnings(action="ignore", category=SHL0Warning):
        fit = shl0(sample.X, sample.y, sample.family, n_jobs=1, **{**sample.options, **options})
    counts = {}
    for name, found, order in (("pairs", fit.interactions, 2), ("triples", fit.triples, 3)):
        ours, true = set(found), {term for term in sample.terms if len(term) == order}
        counts |= {
            f"true_{name}": len(ours & true),
            f"missed_{name}": len(true - ours),
            f"false_{name}": len(ours - true),
        }
    return counts | {"bent": len(fit.bent_pairs), "warned": int(bool(fit.warnings))}


def uniform(mean: Callable[[Any], Any], low: float, random_state: Any) -> Sample:
    """500 rows of 200 uniform columns, up to 1."""
    X = (rng := np.random.default_rng(random_state)).uniform(low, 1, (500, 200))
    return Sample(X, rng.normal(mean(X.T)), PAIR)


def friedman(x: Any) -> Any:
    """Friedman's first function (1991)."""
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


def window(random_state: Any) -> Sample:
    """A treatment works only in the middle half of a marker."""
    X = chain(rng := np.random.default_rng(random_state), 600, 50)
    X[:, 0] = rng.random(600) < 0.5
    return Sample(X, rng.normal(X[:, 2] + 1.5 * X[:, 0] * (np.abs(X[:, 1]) < 0.67)), PAIR)


def daily_cycle(random_state: Any) -> Sample:
    """Two rush hours on working days, and one broad peak on the others."""
    X = pd.DataFrame(chain(rng := np.random.default_rng(random_state), 1000, 20))
    X[0], X[1] = rng.integers(0, 24, 1000), rng.random(1000) < 0.7
    morning, evening, noon = (
        np.exp(-0.5 * ((X[0] - at) / width) ** 2) for at, width in ((8, 1.2), (17.5, 1.5), (13, 3))
    )
    return Sample(X, rng.normal(X[2] + np.where(X[1], 3 * (morning + evening), 2.5 * noon)), PAIR)


def logistic_v(random_state: Any) -> Sample:
    X = chain(rng := np.random.default_rng(random_state), 1500, 50)
    return Sample(X, rng.binomial(1, expit(X[:, 2] + 1.5 * (np.abs(X[:, 0]) - 0.8) * X[:, 1])), PAIR, "binomial")


def triple(random_state: Any) -> Sample:
    """Three columns act only all together."""
    X = chain(rng := np.random.default_rng(random_state), 500, 100)
    y = rng.normal(X[:, 0] + X[:, 1] + 0.7 * X[:, :3].prod(axis=1))
    return Sample(X, y, (*combinations(range(3), 2), (0, 1, 2)), options={"order": 3})


def tsang(number: int, random_state: Any) -> Sample:
    """A function of Tsang, Cheng and Liu (2018) among 20 idle columns, with a tenth of its spread as noise.

    Any two variables of one summand count as a true pair, even where only a product of more has an effect.
    """
    X = (rng := np.random.default_rng(random_state)).uniform(0 if number == 1 else -1, 1, (2000, 30))
    if number == 1:
        X[:, [3, 4, 7, 9]] = rng.uniform(0.6, 1, (2000, 4))
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = X[:, :10].T
    if number == 1:
        mean = np.pi ** (x1 * x2) * np.sqrt(2 * x3) - np.arcsin(x4) + np.log(x3 + x5) - x9 / x10 * np.sqrt(x7 / x8)
        mean, summands = mean - x2 * x7, [(1, 2, 3), (3, 5), (7, 8, 9, 10), (2, 7)]
    elif number == 3:
        mean = np.exp(abs(x1 - x2)) + abs(x2 * x3) - (x3**2) ** abs(x4) + np.log(x4**2 + x5**2 + x7**2 + x8**2)
        mean, summands = mean + x9 + 1 / (1 + x10**2), [(1, 2), (2, 3), (3, 4), (4, 5, 7, 8)]
    elif number == 5:
        mean = 1 / (1 + x1**2 + x2**2 + x3**2) + np.sqrt(np.exp(x4 + x5)) + abs(x6 + x7) + x8 * x9 * x10
        summands = [(1, 2, 3), (4, 5), (6, 7), (8, 9, 10)]
    elif number == 7:
        mean = (np.arctan(x1) + np.arctan(x2)) ** 2 + np.maximum(x3 * x4 + x6, 0) + X[:, :10].sum(axis=1)
        mean += (abs(x7) / (1 + abs(x9))) ** 5 - 1 / (1 + (x4 * x5 * x6 * x7 * x8) ** 2)
        summands = [(1, 2), (3, 4, 6), (4, 5, 6, 7, 8), (7, 9)]
    else:
        mean = np.tanh(x1 * x2 + x3 * x4) * np.sqrt(abs(x5)) + np.exp(x5 + x6) + np.log((x6 * x7 * x8) ** 2 + 1)
        mean, summands = mean + x9 * x10 + 1 / (1 + abs(x10)), [(1, 2, 3, 4, 5), (5, 6), (6, 7, 8), (9, 10)]
    pairs = {(j - 1, k - 1) for summand in summands for j, k in combinations(summand, 2)}
    return Sample(X, rng.normal(mean, 0.1 * mean.std()), tuple(sorted(pairs)))


def skewed_logs(random_state: Any) -> Sample:
    """Correlated log-normal columns, whose effects are straight in their logs."""
    logs = 1.2 * chain(rng := np.random.default_rng(random_state), 500, 40, 0.7)
    return Sample(np.exp(logs), rng.normal(2 * logs[:, 5] - 2 * logs[:, 6] + logs[:, 20]), ())


Cells = dict[str, Callable[..., Sample]]
BENT: Cells = {
    "Friedman's function": partial(uniform, friedman, 0),
    "a V times a line": partial(gaussian, lambda x: x[2] + 1.2 * (np.abs(x[0]) - 0.8) * x[1], PAIR, 500, 200, 0.0),
    "two Vs": partial(uniform, lambda x: 8 * (np.abs(x[0]) - 0.5) * (np.abs(x[1]) - 0.5) + x[2], -1),
    "a window": window,
    "a daily cycle": daily_cycle,
    "a logistic V": logistic_v,
    "a triple": triple,
}
SUITE: Cells = {f"Tsang {number}": partial(tsang, number) for number in (1, 3, 5, 7, 9)}
TEMPTING: Cells = {
    "a step": partial(gaussian, lambda x: 3 * (x[10] > 1) + x[20], (), 1000, 30, 0.8),
    "a wiggle": partial(gaussian, lambda x: 2 * np.sin(3 * x[10]) + x[20], (), 1000, 30, 0.8),
    "skewed logs": skewed_logs,
}
TRIANGLE = ((0, 1), (0, 2), (1, 2))
WITHOUT_TRIPLE: Cells = {
    "noise": partial(gaussian, lambda x: 0 * x[0], (), 300, 50, 0.0),
    "three pairs": partial(gaussian, lambda x: x[0] + sum(x[j] * x[k] for j, k in TRIANGLE), TRIANGLE, 300, 50, 0.5),
    "a bent pair of relatives": partial(gaussian, lambda x: x[2] + x[0] ** 2 * x[1], PAIR, 500, 50, 0.7),
    "a wiggle": TEMPTING["a wiggle"],
    "skewed logs": skewed_logs,
}
