"""Designs in which the default must choose for itself: a family, a kind of weight, a rule for ties, or an indicator.

Each takes a `random_state`, and returns a `Sample` whose terms are the truth. A `pair` adds a product of that size.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
from pitfalls import grades
from scipy.special import expit, log_ndtr

from shl0_nb import SHL0Result, SHL0Warning, fit_glm, modifiers, shl0
from shl0_nb.datasets import planted
from shl0_nb.simulation import Sample

Cells = dict[str, Callable[..., Sample]]
TRIAL_EFFECT = np.exp(0.7**2 / 2) * np.expm1(0.4)
TWEEDIE = sm.families.Tweedie(sm.families.links.Log(), var_power=1.5)


def drawn(random_state: Any, n: int, p: int, treated: bool = False) -> tuple[np.random.Generator, Any]:
    """Normal columns, of which the second may instead be a treatment that half of the rows get."""
    X = (rng := np.random.default_rng(random_state)).normal(size=(n, p))
    X[:, 1] = rng.random(n) < 0.5 if treated else X[:, 1]
    return rng, X


def truth(pair: float) -> tuple[Any, ...]:
    return (0, 1, (0, 1)) if pair else (0, 1)


def yearly_follow_up(pair: float, random_state: Any) -> Sample:
    """The treatment triples the hazard, and times are known only to the year."""
    rng, X = drawn(random_state, 3000, 2, treated=True)
    year = np.ceil(4 * rng.exponential(np.exp(-(0.7 + pair * X[:, 1]) * X[:, 0]) / 3 ** X[:, 1]))
    return Sample(X, np.c_[year.clip(max=10), year <= 10], truth(pair), "cox")


def survey_weights(pair: float, random_state: Any) -> Sample:
    rng, X = drawn(random_state, 300, 4)
    y = rng.normal(X[:, 0] + X[:, 1] + pair * X[:, 0] * X[:, 1])
    return Sample(X, y, truth(pair), "auto", options={"weights": rng.lognormal(2, 0.6, 300).round()})


def mean_claims(pair: float, random_state: Any) -> Sample:
    """Each row is the mean of as many claims as its weight."""
    rng, X = drawn(random_state, 80, 4)
    claims, eta = 1 + rng.poisson(rng.exponential(10, 80)), 0.25 * X[:, 0] + (0.2 + pair * X[:, 0]) * X[:, 1]
    y = rng.gamma(1.5 * claims, np.exp(7 + eta) / (1.5 * claims))
    return Sample(X, y, truth(pair), "gamma", options={"weights": claims})


def unnamed(response: Callable[..., Any], n: int, pair: float, random_state: Any, treated: bool = False) -> Sample:
    rng, X = drawn(random_state, n, 20, treated)
    return Sample(X, 1.0 * response(rng, X[:, 0] + X[:, 1] + pair * X[:, 0] * X[:, 1]), truth(pair), "auto")


def drifting_hazards(pair: float, random_state: Any) -> Sample:
    """The two arms have baselines of different shapes."""
    rng, X = drawn(random_state, 1000, 5, treated=True)
    time = rng.exponential(np.exp(-(1 + pair * X[:, 1]) * X[:, 0])) ** np.where(X[:, 1], 0.4, 1)
    return Sample(X, np.c_[time, np.ones(1000)], truth(pair), "cox")


UNSPECIFIED: dict[str, tuple[Callable[..., Sample], float]] = {  # each with the size of a clear pair
    "yearly follow-up": (yearly_follow_up, 0.4),
    "survey weights": (survey_weights, 0.5),
    "mean claims": (mean_claims, 0.25),
    "a ceiling": (
        partial(unnamed, lambda rng, total: rng.normal(85 + 11 * total, 8).round().clip(0, 100), 600, treated=True),
        0.6,
    ),
    "counts": (partial(unnamed, lambda rng, total: rng.poisson(np.exp(0.6 * total)), 500), 0.5),
    "0 or 1": (partial(unnamed, lambda rng, total: rng.binomial(1, expit(total - 2)), 1000), 0.8),
    "grades": (partial(unnamed, grades, 800), 0.6),
    "hazards that are not proportional": (drifting_hazards, 0.6),
}
WITHOUT_PAIR: Cells = {name: partial(design, 0.0) for name, (design, _) in UNSPECIFIED.items()}
WITH_CLEAR_PAIR: Cells = {name: partial(design, size) for name, (design, size) in UNSPECIFIED.items()}
WITH_CLEAR_PAIR["counts that nearly add"] = partial(UNSPECIFIED["counts"][0], -0.5)  # the pair undoes the log link


def skewed_trial(random_state: Any) -> Sample:
    """A randomised treatment multiplies a skewed response. Its average effect is TRIAL_EFFECT."""
    rng, X = drawn(random_state, 1000, 3, treated=True)
    return Sample(X, rng.gamma(2, 0.5, 1000) * np.exp(0.7 * X[:, 0] + 0.4 * X[:, 1]), truth(1))


def average_effects(sample: Sample) -> dict[str, float]:
    """The treatment's overall effect from `modifiers`, and from `slopes` after a Gaussian and a default selection."""
    with warnings.catch_warnings(action="ignore", category=SHL0Warning):
        tables = {"modifiers": modifiers(sample.X, sample.y, 1, n_jobs=1).subgroups()}
        for family in ("gaussian", "auto"):
            tables[family] = shl0(sample.X, sample.y, family, keep=[1], n_jobs=1).slopes(1, scale="response")
    found = {}
    for name, table in tables.items():
        estimate, lower, upper = table[["estimate", "lower", "upper"]].iloc[0]
        found |= {name: round(estimate, 4), f"{name}_covers": int(lower <= TRIAL_EFFECT <= upper)}
    return found


def default_fit(sample: Sample) -> SHL0Result:
    with warnings.catch_warnings(action="ignore", category=SHL0Warning):
        return shl0(sample.X, sample.y, sample.family, n_jobs=1, **sample.options)


def one_typo(random_state: Any) -> Sample:
    rng, X = drawn(random_state, 1000, 4)
    y = rng.normal(X[:, 0] + X[:, 1] * X[:, 2])
    y[3] = 9999
    return Sample(X, y, (0, 1, 2, (1, 2)), "auto")


def five_carriers(random_state: Any) -> Sample:
    rng, X = drawn(random_state, 500, 5)
    X[:, 1] = np.arange(500) < 5
    return Sample(X, rng.normal(X[:, 0] + 20 * X[:, 1]), (0, 1), "auto")


def highest_doses(random_state: Any) -> Sample:
    rng, X = drawn(random_state, 1000, 10)
    return Sample(X, rng.normal(X[:, 0] + 15 * (X[:, 1] > np.quantile(X[:, 1], 0.99))), (0, 1), "auto")


def informative_gaps(random_state: Any) -> Sample:
    """Rows that lack the second variable lie 1.5 higher."""
    rng, X = drawn(random_state, 600, 3)
    y = rng.normal(X[:, 0] + 0.5 * X[:, 1] + 1.5 * (gap := rng.random(600) < 0.35))
    X[gap, 1] = np.nan
    return Sample(X, y, (0, 1), "auto", options={"missing": "impute"})


def central_composite(random_state: Any) -> Sample:
    """Thirteen runs on a dome."""
    a = np.sqrt(2)
    u, v = X = np.array([[-1, -1, 1, 1, a, -a, 0, 0, *[0] * 5], [-1, 1, -1, 1, 0, 0, a, -a, *[0] * 5]])
    y = np.random.default_rng(random_state).normal(80 + u + 0.5 * v - 1.4 * u**2 - v**2, 0.27)
    return Sample(X.T, y, (0, 1), "auto")


def idle_experiment(random_state: Any) -> Sample:
    """The same runs, with no effect."""
    return Sample(central_composite(0).X, np.random.default_rng(random_state).normal(size=13), (), "auto")


ODD_CELLS: Cells = {
    "a response of 9999": one_typo,
    "five carriers": five_carriers,
    "an effect in the top 1%": highest_doses,
    "informative gaps": informative_gaps,
    "13 runs on a dome": central_composite,
    "13 runs of noise": idle_experiment,
}


def pure_synergy(random_state: Any) -> Sample:
    """Only the two exposures together raise the risk."""
    X = 1.0 * (rng := np.random.default_rng(random_state)).integers(0, 2, (600, 2))
    return Sample(X, rng.binomial(1, expit(np.log(8) * X[:, 0] * X[:, 1] - 1)), truth(1), "auto")


def excess_zeros(random_state: Any) -> Sample:
    """Two effects add, both in the log count and in the log odds of being at risk."""
    rng, X = drawn(random_state, 1000, 5)
    total = X[:, 0] + X[:, 1]
    y = rng.poisson(np.exp(1 + 0.4 * total)) * (rng.random(1000) < expit(0.5 + 1.2 * total))
    return Sample(X, y, (0, 1), "poisson")


def short_exposures(random_state: Any) -> Sample:
    """Losses for each unit of exposure, in policies that ran for part of a year."""
    rng, X = drawn(random_state, 1500, 5)
    exposure, mean = rng.uniform(0.02, 0.3, 1500), np.exp(0.25 * X[:, 0])
    claims = rng.poisson(2 * exposure * np.sqrt(mean))
    y = rng.gamma(np.maximum(claims, 1), np.sqrt(mean) / 2) * (claims > 0) / exposure
    return Sample(X, y, (0,), TWEEDIE, options={"weights": exposure})


def clustered_lives(random_state: Any) -> Sample:
    """Sixty families of ten. Relatives have alike times, and the hazards of the population are proportional."""
    rng, family = np.random.default_rng(random_state), np.arange(600) // 10
    X = rng.normal(size=(60, 2))[family] + 0.3 * rng.normal(size=(600, 2))
    alike = 0.9 * rng.normal(size=60)[family] + np.sqrt(1 - 0.9**2) * rng.normal(size=600)
    time = -log_ndtr(alike) * np.exp(-0.5 * X[:, 0])
    return Sample(X, np.c_[time.clip(max=2), time < 2], (0,), "cox", options={"groups": family})


def rejects_proportional_hazards(sample: Sample) -> dict[str, int]:
    with warnings.catch_warnings(action="ignore", category=SHL0Warning):
        fit = fit_glm(sample.X, sample.y, [0, 1], "cox", **sample.options)
    return {"rejected": int(fit.proportional_hazards["p-value"]["all terms"] < 0.05)}


def level_noise(family: str, random_state: Any) -> Sample:
    X, y = planted(150, 20, family, 0.0, random_state)
    return Sample(X.to_numpy(), y.to_numpy(), (), family, options={"level": 0.3, "curves": False})


def two_mains(pairs: Any, random_state: Any) -> Sample:
    rng, X = drawn(random_state, 150, 20)
    return Sample(X, rng.normal(X[:, 0] + X[:, 1]), (0, 1), options={"level": 0.2, "pairs": pairs})


LOOSE_LEVELS: Cells = {
    **{f"noise, {f}": partial(level_noise, f) for f in ("gaussian", "binomial", "poisson", "gamma", "cox")},
    "two main effects": partial(two_mains, None),
    "two main effects, pairs of one": partial(two_mains, [0]),
    "two main effects, three pairs": partial(two_mains, [(0, 1), (0, 5), (6, 7)]),
}
