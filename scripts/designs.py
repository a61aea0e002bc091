"""Designs for the study that the paper does not have: pairs that are tempting but false, or true but faint.

Each takes a `random_state`, and returns a `Sample` whose terms are the truth.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import signal, special, stats

from shl0_nb.datasets import load_ames, load_concrete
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


def skewed_columns(random_state: Any) -> Sample:
    """Log-normal columns, whose effects are straight in their logs."""
    rng = np.random.default_rng(random_state)
    Z = chain(rng, 400, 100, 0.7)
    return Sample(np.exp(Z), rng.normal(Z[:, 10] + Z[:, 11] + Z[:, 50]), (10, 11, 50))


def dominant_genotypes(random_state: Any) -> Sample:
    """Allele counts in linkage. One locus is dominant, and another recessive."""
    rng = np.random.default_rng(random_state)
    X = sum(1.0 * (chain(rng, 600, 100, 0.9) > 0.4) for _ in range(2))
    return Sample(X, rng.normal(1.5 * (X[:, 10] > 0) + 2 * (X[:, 50] == 2)), (10, 50))


def rare_mutations(random_state: Any) -> Sample:
    """Most indicators are 1 in a few rows only, and the noise has heavy tails."""
    rng = np.random.default_rng(random_state)
    X = 1.0 * (rng.random((500, 200)) < np.r_[0.3, 0.3, 0.3, np.geomspace(0.003, 0.2, 197)])
    return Sample(X, 2 * X[:, :3].sum(axis=1) + rng.standard_t(3, 500), (0, 1, 2))


def hidden_variance(random_state: Any) -> Sample:
    """The noise grows with a variable that has no effect on the mean."""
    rng = np.random.default_rng(random_state)
    X = chain(rng, 400, 200)
    return Sample(X, rng.normal(X[:, 0] + X[:, 1], np.exp(0.6 * X[:, 7])), (0, 1))


def wild_rows(random_state: Any) -> Sample:
    """One response in fifty has ten times the noise."""
    rng = np.random.default_rng(random_state)
    X = chain(rng, 200, 500)
    return Sample(X, rng.normal(X[:, :3].sum(axis=1), np.where(rng.random(200) < 0.02, 10, 1)), (0, 1, 2))


def curved_counts(random_state: Any) -> Sample:
    rng = np.random.default_rng(random_state)
    X = chain(rng, 400, 100, 0.7)
    return Sample(X, 1.0 * rng.poisson(np.exp(0.5 + 0.4 * X[:, 10] + 0.8 * np.abs(X[:, 50]))), (10, 50), "poisson")


def overdispersed_counts(random_state: Any) -> Sample:
    """Negative binomial counts, fitted as Poisson."""
    rng = np.random.default_rng(random_state)
    X = chain(rng, 400, 100)
    mean = np.exp(1.5 + 0.5 * X[:, 0] + 0.5 * X[:, 1]) * rng.gamma(2, 1 / 2, 400)
    return Sample(X, 1.0 * rng.poisson(mean), (0, 1), "poisson")


def overdispersed_shares(random_state: Any) -> Sample:
    """Beta-binomial counts, out of 5 to 60 trials."""
    rng = np.random.default_rng(random_state)
    X, trials = chain(rng, 300, 100), rng.integers(5, 61, 300)
    mean = special.expit(0.6 * X[:, 0] - 0.6 * X[:, 1])
    return Sample(X, 1.0 * rng.binomial(trials, rng.beta(8 * mean, 8 * (1 - mean))), (0, 1), "binomial", trials)


def uneven_gamma(random_state: Any) -> Sample:
    """The coefficient of variation grows with one variable, and the effect of another bends."""
    rng = np.random.default_rng(random_state)
    X = chain(rng, 400, 100, 0.7)
    shape = 5 * np.exp(-0.8 * X[:, 10])
    return Sample(X, np.exp(0.5 * X[:, 10] + np.cos(X[:, 50])) * rng.gamma(shape, 1 / shape), (10, 50), "gamma")


def curved_hazard(random_state: Any) -> Sample:
    rng = np.random.default_rng(random_state)
    X = chain(rng, 400, 100, 0.7)
    time, censoring = rng.exponential(np.exp(-0.7 * X[:, 10] - 1.3 * np.abs(X[:, 50]))), rng.exponential(1.5, 400)
    return Sample(X, np.column_stack([np.minimum(time, censoring), time <= censoring]), (10, 50), "cox")


@cache
def _concrete_columns() -> Any:
    return load_concrete()[0].to_numpy(float)


def additive_concrete(random_state: Any) -> Sample:
    """Real mixtures. Strength is a sum of a log, a root, a line and a step, with noise that grows with it."""
    X = _concrete_columns()
    cement, slag, _, water, plasticiser, _, _, age = X.T
    mean = 8 * np.log(age) + 3.5 * np.sqrt(cement) + 0.08 * slag - 0.2 * water + 5 * (plasticiser > 0)
    return Sample(X, np.random.default_rng(random_state).normal(mean, 0.12 * mean), (0, 1, 3, 4, 7))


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
OTHER_NO_PAIR: dict[str, Callable[..., Sample]] = {
    "step": correlated(lambda x: x[10] + 3 * (x[50] > 0.8), 10, 50),
    "wave": correlated(lambda x: x[10] + 2 * np.cos(2 * x[50]), 10, 50),
    "faint curves": correlated(lambda x: x[10] + x[11] + 0.1 * (x[10] ** 2 + x[11] ** 2), 10, 11),
    "skewed columns": skewed_columns,
    "dominant genotypes": dominant_genotypes,
    "rare mutations": rare_mutations,
    "hidden variance": hidden_variance,
    "wild rows": wild_rows,
    "curved counts": curved_counts,
    "overdispersed counts": overdispersed_counts,
    "overdispersed shares": overdispersed_shares,
    "uneven gamma": uneven_gamma,
    "curved hazard": curved_hazard,
}
FAINT_PAIR: dict[str, Callable[..., Sample]] = {
    "the paper's, weak": partial(linear_design, "a", 0.5, effect=0.5),
    "both parents strong": wide(lambda x: x[:4].sum(axis=0) + 0.3 * x[0] * x[1], 0, 1, 2, 3, (0, 1)),
    "one parent strong": wide(lambda x: x[0] + x[1] + 0.45 * x[0] * x[5], 0, 1, 5, (0, 5)),
    "no parent strong": wide(lambda x: 0.55 * x[0] * x[5], 0, 5, (0, 5)),
    "beside a curve": correlated(lambda x: x[10] + x[50] ** 2 + 0.5 * x[10] * x[80], 10, 50, 80, (10, 80)),
    "of relatives": correlated(lambda x: x[10] + x[11] + 0.5 * x[10] * x[11], 10, 11, (10, 11)),
}
