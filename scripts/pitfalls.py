"""Designs in which the scale of the response, or a few cells, could decide the answer, and clean ones beside them.

Each takes a `random_state`, and returns a `Sample` whose terms are the truth.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from designs import chain, gaussian
from scipy.special import expit

from shl0_nb import SHL0Warning, shl0
from shl0_nb.simulation import Sample

CAUSES = {"scale": "The scale of the response", "stray": "the estimates leave out", "code": "code for a missing value"}


def verdicts(sample: Sample) -> dict[str, int]:
    """What the default selected, and which causes its warnings named."""
    with warnings.catch_warnings(action="ignore", category=SHL0Warning):
        fit = shl0(sample.X, sample.y, sample.family, n_jobs=1, **sample.options)
    true, marked = (
        {term for term in sample.terms if isinstance(term, tuple)},
        set(fit.evidence.query("scale != ''").index),
    )
    return {
        "right_pairs": int(set(fit.interactions) == true),
        "missed_pairs": len(true - set(fit.interactions)),
        "unmarked_pairs": len(set(fit.interactions) - true - marked),
        "marked_true": len(marked & true),
        "terms": len(fit.terms),
        **{cause: int(any(words in warning for warning in fit.warnings)) for cause, words in CAUSES.items()},
    }


def ceiling(random_state: Any) -> Sample:
    """A score out of 100, which many reach."""
    X = chain(rng := np.random.default_rng(random_state), 600, 20)
    X[:, 1] = rng.random(600) < 0.5
    return Sample(X, rng.normal(85 + 12 * X[:, 0] + 10 * X[:, 1], 8).round().clip(0, 100), (0, 1))


def seen_through(response: Callable[[Any, Any], Any], n: int, random_state: Any) -> Sample:
    """Two effects that add, and a response that is fitted as Gaussian."""
    X = chain(rng := np.random.default_rng(random_state), n, 20)
    return Sample(X, 1.0 * response(rng, X[:, 0] + X[:, 1]), (0, 1))


def grades(rng: np.random.Generator, total: Any) -> Any:
    hidden = total + 0.6 * rng.logistic(size=len(total))
    return 1 + np.digitize(hidden, np.quantile(hidden, [0.04, 0.1, 0.22, 0.5]))


def risks_that_add(random_state: Any) -> Sample:
    X = 1.0 * ((rng := np.random.default_rng(random_state)).random((6000, 10)) < 0.4)
    return Sample(X, 1.0 * rng.binomial(1, 0.02 + 0.15 * X[:, 0] + 0.15 * X[:, 1]), (0, 1), "binomial")


def product(size: float, n: int, p: int, rho: float = 0.0) -> Callable[..., Sample]:
    return partial(gaussian, lambda x: x[0] + x[1] + size * x[0] * x[1], (0, 1, (0, 1)), n, p, rho)


def mistyped(column: int | None, value: float, random_state: Any) -> Sample:
    sample = product(1, 200, 4)(random_state=random_state)
    (sample.y if column is None else sample.X[:, column])[3] = value
    return sample


def sensor_code(random_state: Any) -> Sample:
    """A sensor writes -200 when it has no reading."""
    sample = product(1, 200, 4)(random_state=(rng := np.random.default_rng(random_state)))
    return replace(sample, X=np.where(rng.random((200, 4)) < 0.05, -200, sample.X))


def costs(random_state: Any) -> Sample:
    """No variable matters, and the tail is longer than a gamma's."""
    X = chain(rng := np.random.default_rng(random_state), 300, 100)
    return Sample(X, rng.lognormal(7, 1.3, 300), (), "gamma")


def gaps_by_level(random_state: Any) -> Sample:
    """A marker with many gaps is high at the reference level of a factor."""
    rng = np.random.default_rng(random_state)
    level, other = rng.integers(0, 6, 300), rng.normal(size=300)
    marker = rng.normal(4.0 * (level == 0))
    y = rng.normal(marker + 0.5 * other * marker)
    X = pd.DataFrame({0: other, 1: np.where(rng.random(300) < 0.3, np.nan, marker), 2: pd.Categorical(level)})
    return Sample(X, y, (0, 1, (0, 1)), options={"missing": "impute"})


def two_treatments(random_state: Any) -> Sample:
    X = 1.0 * ((rng := np.random.default_rng(random_state)).random((400, 20)) < 0.5)
    return Sample(X, rng.normal(10 + X[:, 0] + X[:, 1] + X[:, 0] * X[:, 1]), (0, 1, (0, 1)))


def positive_product(random_state: Any) -> Sample:
    sample = product(1, 400, 20)(random_state=random_state)
    return replace(sample, y=sample.y - sample.y.min() + 1)


def logistic_product(random_state: Any) -> Sample:
    X = chain(rng := np.random.default_rng(random_state), 800, 20)
    chance = expit(X[:, 0] + X[:, 1] + 0.7 * X[:, 0] * X[:, 1])
    return Sample(X, 1.0 * rng.binomial(1, chance), (0, 1, (0, 1)), "binomial")


Cells = dict[str, Callable[..., Sample]]
SCALED: Cells = {
    "a ceiling": ceiling,
    "counts": partial(seen_through, lambda rng, total: rng.poisson(np.exp(0.6 * total)), 500),
    "0 or 1": partial(seen_through, lambda rng, total: rng.binomial(1, expit(total - 2)), 1000),
    "grades": partial(seen_through, grades, 800),
    "multiplied": partial(seen_through, lambda rng, total: np.exp(rng.normal(total)), 400),
    "risks that add": risks_that_add,
}
STRAY: Cells = {
    "a response of 300": partial(mistyped, None, 300),
    "a predictor of a million": partial(mistyped, 0, 1e6),
    "a predictor of 50": partial(mistyped, 0, 50),
    "a sensor's code": sensor_code,
    "long-tailed costs": costs,
    "gaps in a marker": gaps_by_level,
}
SOUND: Cells = {
    "a product": product(1, 200, 4),
    "a faint product": product(0.25, 400, 20),
    "a product of relatives": product(0.5, 400, 20, 0.5),
    "a positive product": positive_product,
    "two treatments": two_treatments,
    "a logistic product": logistic_product,
}
