"""A second set of designs without a pair, written after the default's constants were fixed.

They measure the error rate on data of a new kind. No rule may be chosen or tuned on them: if one of them leads to a
change, move it to designs.py and write another.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from designs import chain
from scipy.special import expit

from shl0_nb.simulation import Sample


def questionnaire(random_state: Any) -> Sample:
    """Five-point items that share two traits. One acts only at its top grade, and the noise is skewed."""
    rng = np.random.default_rng(random_state)
    hidden = rng.normal(size=(500, 2)).repeat(20, axis=1) + rng.normal(size=(500, 40))
    X = 1.0 + np.digitize(hidden, [-1.8, -0.8, 0.2, 1.2])
    return Sample(X, 0.5 * X[:, 0] + 1.2 * (X[:, 1] == 5) - 0.4 * X[:, 25] + rng.gamma(2, 0.7, 500), (0, 1, 25))


def shares_of_a_whole(random_state: Any) -> Sample:
    """The columns add up to 1, as in a microbiome, and three act through their roots."""
    rng = np.random.default_rng(random_state)
    X = rng.dirichlet(np.geomspace(3, 0.2, 60), 300)
    return Sample(X, rng.normal(np.sqrt(X[:, [0, 3, 12]]) @ [14, -12, 15]), (0, 3, 12))


def saturating_doses(random_state: Any) -> Sample:
    """Doses in a doubling series, each with a Hill curve, and Laplace noise."""
    rng = np.random.default_rng(random_state)
    X = rng.choice([0, 1, 2, 4, 8, 16, 32], (350, 25)).astype(float)
    return Sample(X, rng.laplace(3 * X[:, 0] / (2 + X[:, 0]) + 2 * X[:, 1] ** 2 / (50 + X[:, 1] ** 2), 0.6), (0, 1))


def uneven_sites(random_state: Any) -> Sample:
    """Twelve sites of unequal size, each with its own mean, noise and mean age."""
    rng = np.random.default_rng(random_state)
    X, site = pd.DataFrame(chain(rng, 450, 30, 0.3)), rng.choice(12, 450, p=rng.dirichlet([2] * 12))
    X[1] += rng.normal(size=12)[site]
    y = rng.normal(rng.normal(size=12)[site] + 0.8 * X[1], rng.lognormal(0, 0.4, 12)[site])
    X[0] = pd.Categorical(site)
    return Sample(X, y, (0, 1))


def two_clusters(random_state: Any) -> Sample:
    """Every column is shifted in one of two hidden clusters, and two have long tails."""
    rng = np.random.default_rng(random_state)
    X = rng.normal(size=(250, 300)) + 1.5 * (rng.random((250, 1)) < 0.35)
    X[:, :2] = rng.standard_t(3, (250, 2))
    return Sample(X, rng.normal(2 * np.tanh(X[:, 0]) + 0.5 * X[:, 1] + X[:, 5]), (0, 1, 5))


def rare_disease(random_state: Any) -> Sample:
    """One row in twelve is a case. The risk is J-shaped in one variable, and rises with a skewed other."""
    X = chain(rng := np.random.default_rng(random_state), 1500, 30, 0.5)
    X[:, 8] = np.exp(0.6 * X[:, 8])
    eta = -4 + 0.8 * np.maximum(X[:, 3], -X[:, 3] / 2) + 0.6 * X[:, 8]
    return Sample(X, 1.0 * rng.binomial(1, expit(eta)), (3, 8), "binomial")


def extra_zeros(family: str, random_state: Any) -> Sample:
    """Counts over unequal exposures, of which three in ten are zero whatever the mean."""
    X = chain(rng := np.random.default_rng(random_state), 500, 30, 0.4)
    offset = np.log(rng.uniform(0.5, 4, 500))
    y = rng.poisson(np.exp(offset + 0.4 * X[:, 0] - 0.5 * np.tanh(X[:, 9]))) * (rng.random(500) < 0.7)
    return Sample(X, 1.0 * y, (0, 9), family, options={"offset": offset})


def yearly_visits(random_state: Any) -> Sample:
    """Weibull times that are known only to the year, with a threshold in one variable."""
    X = chain(rng := np.random.default_rng(random_state), 500, 40, 0.5)
    time = np.ceil(8 * rng.weibull(1.5, 500) * np.exp(-(0.6 * X[:, 2] + 0.9 * (X[:, 20] > 0.5)) / 1.5))
    return Sample(X, np.column_stack([np.minimum(time, 8), time <= 8]), (2, 20), "cox")


def rounded_and_gappy(random_state: Any) -> Sample:
    """Related columns, rounded to whole numbers, with one cell in twelve missing."""
    X = (2 * chain(rng := np.random.default_rng(random_state), 400, 30, 0.6)).round()
    y = rng.normal(0.5 * X[:, 4] + 0.4 * np.abs(X[:, 5]) - 0.5 * X[:, 17])
    return Sample(np.where(rng.random(X.shape) < 1 / 12, np.nan, X), y, (4, 5, 17), options={"missing": "impute"})


HELD_OUT: dict[str, Callable[..., Sample]] = {
    "a questionnaire": questionnaire,
    "shares of a whole": shares_of_a_whole,
    "saturating doses": saturating_doses,
    "uneven sites": uneven_sites,
    "two clusters": two_clusters,
    "a rare disease": rare_disease,
    "extra zeros, Poisson": partial(extra_zeros, "poisson"),
    "extra zeros, negative binomial": partial(extra_zeros, "negbin"),
    "yearly visits": yearly_visits,
    "rounded and gappy": rounded_and_gappy,
}
