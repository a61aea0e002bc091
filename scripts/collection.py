"""Designs in which it matters how the rows were collected. Each `Sample` carries the options that say how."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from designs import chain
from scipy import special, stats

from shl0_nb.datasets import load_wheat, planted
from shl0_nb.simulation import Sample

PAIR = (0, 1, (0, 1))


def _response(rng: np.random.Generator, family: str, eta: Any) -> Any:
    if family == "binomial":
        return 1.0 * rng.binomial(1, special.expit(eta))
    return 1.0 * rng.poisson(np.exp(1 + eta / 2)) if family == "poisson" else rng.normal(eta)


def visits(family: str, patients: int, each: int, random_state: Any) -> Sample:
    """Thirty variables describe the patients, who differ as much as the noise does. No variable matters."""
    rng, patient = np.random.default_rng(random_state), np.arange(patients).repeat(each)
    X, effects = chain(rng, patients, 30)[patient], rng.normal(size=patients)[patient]
    spread = 1.5 if family == "binomial" else 1
    return Sample(X, _response(rng, family, spread * effects), (), family, options={"groups": patient})


def uneven_litters(random_state: Any) -> Sample:
    """Litters of 1 to 12, with skewed effects. Half of the variables describe the litter, and half the pup."""
    rng = np.random.default_rng(random_state)
    litter = np.arange(50).repeat(rng.integers(1, 13, 50))
    X = np.c_[chain(rng, 50, 25)[litter], chain(rng, len(litter), 25)]
    return Sample(X, rng.normal(rng.exponential(size=50)[litter]), (), options={"groups": litter})


def own_slopes(random_state: Any) -> Sample:
    """Each of 60 patients changes at a rate of her own over five visits. Only time matters."""
    rng, patient = np.random.default_rng(random_state), np.arange(60).repeat(5)
    X = np.c_[np.arange(300) % 5 - 2, chain(rng, 60, 50)[patient]]
    mean = rng.normal(size=60)[patient] + rng.normal(1, 0.7, 60)[patient] * X[:, 0]
    return Sample(X, rng.normal(mean), (0,), options={"groups": patient})


def drifting_visits(random_state: Any) -> Sample:
    """Over eight visits, the variables and the noise all drift: neighbours are more alike than a random effect says."""
    rng, patient = np.random.default_rng(random_state), np.arange(50).repeat(8)
    noise, *columns = chain(rng, 41 * 50, 8, 0.8).reshape(41, 400)
    return Sample(np.transpose(columns), noise + rng.normal(size=50)[patient] / 2, (), options={"groups": patient})


def visits_with_pair(family: str, random_state: Any) -> Sample:
    """A variable of the patient changes the effect of a variable of the visit, among 200."""
    rng, patient = np.random.default_rng(random_state), np.arange(100).repeat(4)
    X = chain(rng, 400, 200)
    X[:, ::2] = chain(rng, 100, 100)[patient]
    eta = {"binomial": 1.5}.get(family, 0.7) * (X[:, 0] + X[:, 1] + X[:, 0] * X[:, 1]) + rng.normal(size=100)[patient]
    return Sample(X, _response(rng, family, eta), PAIR, family, options={"groups": patient})


@cache
def _markers() -> Any:
    return stats.zscore(load_wheat()[0].to_numpy(float))


def wheat_lines(random_state: Any) -> Sample:
    """Real markers of related lines. Each has a tiny effect, and together they make half of the variance."""
    rng, Z = np.random.default_rng(random_state), _markers()
    mean = Z @ rng.normal(size=Z.shape[1]) / np.sqrt(Z.shape[1])
    return Sample(Z, rng.normal(mean), (), options={"background": True})


def families(family: str, pair: float, random_state: Any) -> Sample:
    """Thirty families of ten share half of the variance of 300 variables, and of a trait."""
    rng, kin = np.random.default_rng(random_state), np.arange(30).repeat(10)
    X, effects = chain(rng, 30, 300)[kin] + chain(rng, 300, 300), rng.normal(size=30)[kin] + rng.normal(size=300)
    matrix = ((kin[:, None] == kin) + np.eye(300)) / 2
    y = _response(rng, family, effects + pair * X[:, 0] * X[:, 1])
    return Sample(X, y, PAIR if pair else (), family, options={"background": matrix})


def two_baselines(random_state: Any) -> Sample:
    """One variable has the same hazard ratio in two centres, whose baselines differ in shape."""
    rng = np.random.default_rng(random_state)
    X, centre = chain(rng, 400, 5), rng.random(400) < 0.5
    time = rng.exponential(np.exp(-X[:, 0])) ** np.where(centre, 1 / 3, 1)
    return Sample(np.c_[X, centre], np.c_[time, np.ones(400)], (0,), "cox", options={"strata": centre})


def late_entry(random_state: Any) -> Sample:
    """Two useless variables decide how late a patient joins, and only those still alive do."""
    rng = np.random.default_rng(random_state)
    X = chain(rng, 800, 30)
    time, entry = rng.exponential(np.exp(-0.7 * X[:, 0])), rng.uniform(0.5, 1.5, 800)
    entry *= (X[:, 1] > 0) & (X[:, 2] > 0)
    seen = time > entry
    return Sample(X[seen], np.c_[time, np.ones(800)][seen], (0,), "cox", options={"entry": entry[seen]})


def survey(family: str, effect: float, random_state: Any) -> Sample:
    """Log-normal weights, with a median of 150."""
    rng = np.random.default_rng(random_state)
    X, y = planted(400, 100, family, effect, rng)
    options = {"weights": np.round(rng.lognormal(5, 0.8, 400)), "weight_type": "sampling"}
    return Sample(X.to_numpy(), y.to_numpy(), (0, 1, 2, (1, 2)) if effect else (), family, options=options)


def biased_sample(random_state: Any) -> Sample:
    """Who is sampled depends on the response times a pair of useless variables. The weights undo that."""
    rng = np.random.default_rng(random_state)
    X, y = chain(rng, 2000, 30), rng.normal(size=2000)
    chance = np.where(y * X[:, 0] * X[:, 1] > 0, 0.5, 0.1)
    seen = rng.random(2000) < chance
    return Sample(X[seen], y[seen], (), options={"weights": 1 / chance[seen], "weight_type": "sampling"})


def gaps(share: float, p: int, rho: float, pair: float, random_state: Any) -> Sample:
    rng = np.random.default_rng(random_state)
    X = chain(rng, 300, p, rho)
    y = rng.normal(X[:, 0] + X[:, 1] + pair * X[:, 0] * X[:, 1])
    X[rng.random(X.shape) < share] = np.nan
    return Sample(X, y, PAIR if pair else (0, 1), options={"missing": "impute"})


def classes(family: str, effect: float | None, random_state: Any) -> Sample:
    X, y = planted(300, 200, family, effect, random_state)
    return Sample(X.to_numpy(), y.to_numpy(), () if effect == 0 else (0, 1, 2, (1, 2)), family)


def beta_binomial(most: int, correlation: float, random_state: Any) -> Sample:
    """Up to `most` trials in each row, which are correlated with each other and with no variable."""
    rng, size = np.random.default_rng(random_state), 1 / correlation - 1
    X, trials = chain(rng, 300, 100), rng.integers(most // 20, most + 1, 300)
    return Sample(X, 1.0 * rng.binomial(trials, rng.beta(0.3 * size, 0.7 * size, 300)), (), "binomial", trials)


def shares_with_pair(random_state: Any) -> Sample:
    """Beta-binomial counts out of 5 to 200 trials."""
    rng = np.random.default_rng(random_state)
    X, trials = chain(rng, 300, 100), rng.integers(5, 201, 300)
    mean = special.expit(0.4 * (X[:, 0] + X[:, 1] + X[:, 0] * X[:, 1]))
    return Sample(X, 1.0 * rng.binomial(trials, rng.beta(9 * mean, 9 * (1 - mean))), PAIR, "binomial", trials)


def rare_successes(random_state: Any) -> Sample:
    """From a few trials to thousands, with a chance that is small and very skewed. No variable matters."""
    rng = np.random.default_rng(random_state)
    X, trials = chain(rng, 200, 100), 1 + rng.lognormal(4, 1.2, 200).astype(int)
    return Sample(X, 1.0 * rng.binomial(trials, rng.beta(0.6, 10, 200)), (), "binomial", trials)


Cells = dict[str, Callable[..., Sample]]
RELATED: Cells = {
    "visits, gaussian": partial(visits, "gaussian", 60, 4),
    "visits, binomial": partial(visits, "binomial", 60, 4),
    "visits, counts": partial(visits, "poisson", 60, 4),
    "twelve sites": partial(visits, "gaussian", 12, 25),
    "uneven litters": uneven_litters,
    "own slopes": own_slopes,
    "drifting visits": drifting_visits,
    "families, gaussian": partial(families, "gaussian", 0.0),
    "two baselines": two_baselines,
    "late entry": late_entry,
    "biased sample": biased_sample,
}
UNRELATED: Cells = {
    **{f"survey, {family}": partial(survey, family, 0.0) for family in ("gaussian", "binomial", "cox")},
    "a fifth missing": partial(gaps, 0.2, 100, 0.7, 0.0),
    **{family: partial(classes, family, 0.0) for family in ("multinomial", "ordinal")},
    "beta-binomial, 40 trials": partial(beta_binomial, 40, 0.1),
    "beta-binomial, 1000 trials": partial(beta_binomial, 1000, 0.05),
    "beta-binomial, skewed": rare_successes,
}
WITH_PAIR: Cells = {
    **{f"visits, {family}": partial(visits_with_pair, family) for family in ("gaussian", "binomial", "poisson")},
    "families": partial(families, "gaussian", 0.5),
    "survey": partial(survey, "gaussian", 1.0),
    "beta-binomial": shares_with_pair,
    "scattered gaps": partial(gaps, 0.005, 500, 0.0, 1.0),
    "a fifth missing": partial(gaps, 0.2, 100, 0.0, 1.0),
    **{family: partial(classes, family, None) for family in ("multinomial", "ordinal")},
}
SLOW_RELATED: Cells = {"wheat lines": wheat_lines, "families, binomial": partial(families, "binomial", 0.0)}
