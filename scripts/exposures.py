"""Designs for the questions about one exposure, and for intervals after selection.

In a trial the exposure is column 0, and there are 30 other variables, of which columns 1 to 3 predict the response.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from designs import chain
from scipy.special import expit

from shl0_nb import SHL0Warning, fit_glm, modifiers, shl0
from shl0_nb.simulation import Sample

LEVEL, OTHERS, MODIFIER = 0.05, 30, 7
ROWS = {"gaussian": 400, "binomial": 600, "cox": 500, "poisson": 400}


def response(rng: np.random.Generator, family: str, eta: Any, spread: Any = 1) -> Any:
    if family == "cox":
        time, censoring = rng.exponential(np.exp(-eta)), rng.exponential(2, len(eta))
        return np.column_stack([np.minimum(time, censoring), time <= censoring])
    if family == "poisson":
        return 1.0 * rng.poisson(np.exp(1 + eta / 2) * rng.gamma(2, 1 / 2, len(eta)))
    return rng.normal(eta, spread) if family == "gaussian" else 1.0 * rng.binomial(1, expit(eta - 0.5))


def trial(family: str, random_state: Any, kind: str = "randomised", effect: float = 0.0) -> Sample:
    """A confounded exposure follows columns 1 and 2, and then the response has a curve in the first."""
    X = chain(rng := np.random.default_rng(random_state), n := ROWS[family], 1 + OTHERS, 0.3)
    eta, leaning, spread = 0.6 * X[:, 1] - 0.5 * X[:, 2] + 0.4 * X[:, 3], np.zeros(n), np.ones(n)
    if kind in ("confounded", "dose"):
        eta, leaning = eta + 0.3 * X[:, 1] ** 2, X[:, 1] + 0.7 * X[:, 2]
    X[:, 0] = rng.normal(leaning) if kind == "dose" else rng.random(n) < expit(leaning - 1.1 * (kind == "uneven"))
    if kind == "uneven":  # the smaller arm is the noisier, and a variable that predicts nothing matters to the noise
        spread = (1 + X[:, 0]) * np.exp(0.4 * X[:, 20])
    y = response(rng, family, eta + X[:, 0] * (0.4 + effect * X[:, MODIFIER]), spread)
    return Sample(X, y, (0, 1, 2, 3, *[MODIFIER, (0, MODIFIER)] * bool(effect)), family)


def clinics(random_state: Any) -> Sample:
    """Forty clinics are randomised whole. A third of the variables describe the clinic."""
    rng, clinic = np.random.default_rng(random_state), np.arange(400) // 10
    X = chain(rng, 400, 1 + OTHERS)
    X[:, -10:], X[:, 0] = rng.normal(size=(40, 10))[clinic], clinic % 2
    y = rng.normal(0.4 * X[:, 0] + 0.6 * X[:, 1] + 0.5 * rng.normal(size=40)[clinic])
    return Sample(X, y, (0, 1), options={"groups": clinic})


def survey(random_state: Any) -> Sample:
    sample, rng = trial("binomial", random_state, "confounded"), np.random.default_rng([1, *np.ravel(random_state)])
    weights = np.exp(0.5 * sample.X[:, 5] + 0.4 * rng.normal(size=len(sample.y)))
    return Sample(sample.X, sample.y, sample.terms, "binomial", options={"weights": weights, "weight_type": "sampling"})


def findings(sample: Sample) -> dict[str, int]:
    """What `modifiers` found, and for a true modifier whether Bonferroni finds it beside the true adjustment."""
    with warnings.catch_warnings(action="ignore", category=SHL0Warning):
        found = modifiers(sample.X, sample.y, 0, sample.family, level=LEVEL, n_jobs=1, **sample.options)
        true = {MODIFIER}.intersection(sample.terms)
        known = true and fit_glm(sample.X, sample.y, [0, 1, 2, 3], sample.family).test((0, MODIFIER)).p < LEVEL / OTHERS
    false = set(found.selected) - true
    return {
        "false": int(bool(false)),
        "overall": int(found.p <= LEVEL),
        "true": len(true & set(found.selected)),
        "known": int(bool(known)),
    }


def lucky_pair(family: str, effect: float, random_state: Any) -> Sample:
    """A pair that is too faint to be selected in most samples."""
    X = pd.DataFrame(chain(rng := np.random.default_rng(random_state), 300 if family == "gaussian" else 600, 30))
    y = response(rng, family, (X[0] + effect * X[0] * X[5]).to_numpy())
    return Sample(X, y, (0, 5, (0, 5)), family, options={"effect": effect})


def given_selection(sample: Sample) -> dict[str, float]:
    """For the pair's coefficient, if it was selected: the estimate over the truth, whether it covers, and the width."""
    with warnings.catch_warnings(action="ignore", category=SHL0Warning):
        fit, truth = shl0(sample.X, sample.y, sample.family, n_jobs=1), sample.options["effect"]
    found = {"selected": float((0, 5) in fit.interactions)}
    for name, selective in {"plain": False, "selective": True}.items():
        estimate, _, lower, upper, _ = fit.table(selective=selective).reindex(["x0:x5"]).iloc[0].fillna(0)
        figures = {"ratio": estimate / truth, "covers": lower <= truth <= upper, "width": upper - lower}
        found |= {f"{name}_{what}": round(float(value), 4) for what, value in figures.items()}
    return found


Cells = dict[str, Callable[..., Sample]]
FAMILIES = ("gaussian", "binomial", "cox")
NO_MODIFIER: Cells = {
    f"{family}, {kind}": partial(trial, family, kind=kind)
    for kind in ("randomised", "confounded")
    for family in FAMILIES
}
UNTIDY_TRIALS: Cells = {
    "uneven noise": partial(trial, "gaussian", kind="uneven"),
    "a confounded dose": partial(trial, "gaussian", kind="dose"),
    "overdispersed counts, confounded": partial(trial, "poisson", kind="confounded"),
    "randomised clinics": clinics,
    "a survey, confounded": survey,
}
ONE_MODIFIER: Cells = {f: partial(trial, f, effect=e) for f, e in zip(FAMILIES, (0.35, 0.65, 0.4), strict=True)}
LUCKY: Cells = {f: partial(lucky_pair, f, e) for f, e in zip(FAMILIES, (0.17, 0.36, 0.17), strict=True)}
STRONG: Cells = {family: partial(lucky_pair, family, 1.2) for family in FAMILIES}
