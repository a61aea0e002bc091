"""Designs for the study that the paper does not have: pairs that are tempting but false, or true but faint.

Each takes a `random_state`, and returns a `Sample` whose terms are the truth.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import signal, special, stats

from shl0_nb.datasets import load_ames
from shl0_nb.simulation import Sample, linear_design


def chain(rng: np.random.Generator, n: int, p: int, rho: float = 0.0) -> Any:
    """Standard normal columns, in which the correlation of j and k is rho^|j - k|."""
    shocks = rng.normal(size=(n, p))
    shocks[:, 1:] *= np.sqrt(1 - rho**2)
    return signal.lfilter([1], [1, -rho], shocks, axis=1)


def gaussian(
    mean: Callable[[Any], Any], terms: tuple[Any, ...], n: int, p: int, rho: float, random_state: Any
) -> Sample:
    """Unit normal noise around `mean`, a function of the list of columns."""
    rng = np.random.default_rng(random_state)
    X = chain(rng, n, p, rho)
    return Sample(X, rng.normal(mean(X.T)), terms)


def logistic_curve(random_state: Any) -> Sample:
    rng = np.random.default_rng(random_state)
    X = chain(rng, 1000, 50, 0.7)
    chance = special.expit(X[:, 10] + 1.8 * np.abs(X[:, 30]) - 1.4)
    return Sample(X, 1.0 * rng.binomial(1, chance), (10, 30), "binomial")


def rising_variance(random_state: Any) -> Sample:
    rng = np.random.default_rng(random_state)
    X = chain(rng, 400, 200)
    return Sample(X, rng.normal(X[:, 0] + X[:, 1], np.exp(0.7 * X[:, 0])), (0, 1))


def noisy_group(random_state: Any) -> Sample:
    """In 15% of the rows the mean is higher, and the noise three times as large."""
    rng = np.random.default_rng(random_state)
    X, group = chain(rng, 400, 200), rng.random(400) < 0.15
    X[:, 0] = group
    return Sample(X, rng.normal(2 * group + X[:, 1], np.where(group, 3, 1)), (0, 1))


@cache
def _ames_additive_fit() -> tuple[Any, Any, Any, tuple[int, ...]]:
    frame, price = load_ames()
    frame = frame.select_dtypes("number")
    names = ["Gr_Liv_Area", "Year_Built", "Total_Bsmt_SF", "Year_Remod_Add", "Garage_Area", "Latitude"]
    used, X, y = frame.columns.get_indexer(names), frame.to_numpy(float), np.log(price.to_numpy(float))
    cubics = np.hstack([np.vander(column, 4) for column in stats.zscore(X[:, used]).T])
    fitted = cubics @ np.linalg.lstsq(cubics, y)[0]
    return X, fitted, y - fitted, tuple(sorted(used.tolist()))


def additive_ames(random_state: Any) -> Sample:
    """Real columns. The mean is a sum of cubics fitted to the log price, and each real residual gets a random sign."""
    X, fitted, residuals, terms = _ames_additive_fit()
    return Sample(X, fitted + np.random.default_rng(random_state).choice([-1, 1], len(X)) * residuals, terms)


def correlated(mean: Callable[[Any], Any], *terms: Any) -> Callable[..., Sample]:
    return partial(gaussian, mean, terms, 400, 100, 0.7)


def wide(mean: Callable[[Any], Any], *terms: Any) -> Callable[..., Sample]:
    return partial(gaussian, mean, terms, 200, 1000, 0.0)


NO_PAIR: dict[str, Callable[..., Sample]] = {
    "rising curve": correlated(lambda x: x[10] + 1.5 * np.exp(x[50] / 1.5), 10, 50),
    "U shape": correlated(lambda x: x[10] + x[50] ** 2, 10, 50),
    "logistic curve": logistic_curve,
    "rising variance": rising_variance,
    "noisy group": noisy_group,
}
FAINT_PAIR: dict[str, Callable[..., Sample]] = {
    "the paper's, weak": partial(linear_design, "a", 0.5, effect=0.5),
    "both parents strong": wide(lambda x: x[:4].sum(axis=0) + 0.3 * x[0] * x[1], 0, 1, 2, 3, (0, 1)),
    "one parent strong": wide(lambda x: x[0] + x[1] + 0.45 * x[0] * x[5], 0, 1, 5, (0, 5)),
    "no parent strong": wide(lambda x: 0.55 * x[0] * x[5], 0, 5, (0, 5)),
    "beside a curve": correlated(lambda x: x[10] + x[50] ** 2 + 0.5 * x[10] * x[80], 10, 50, 80, (10, 80)),
    "of relatives": correlated(lambda x: x[10] + x[11] + 0.5 * x[10] * x[11], 10, 11, (10, 11)),
}
