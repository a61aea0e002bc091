"""Designs with a limit, recurring events, time order, clusters or matched sets.

Each takes the size of a pair of columns 0 and 1, and a `random_state`. Its options declare the study.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from designs import chain
from scipy import signal, special

from shl0_nb import SHL0Warning, shl0
from shl0_nb.simulation import Sample


def _sample(X: Any, y: Any, effect: float, family: str = "gaussian", **options: Any) -> Sample:
    return Sample(X, y, (0, 1, (0, 1)) if effect else (0, 1), family, options=options)


def _predictor(X: Any, effect: float, size: float = 0.4) -> Any:
    return size * (X[:, 0] + X[:, 1]) + effect * X[:, 0] * X[:, 1]


def ceiling(effect: float, random_state: Any) -> Sample:
    X = chain(rng := np.random.default_rng(random_state), 600, 20)
    X[:, 1] = rng.random(600) < 0.5
    y = rng.normal(85 + 12 * X[:, 0] + 10 * X[:, 1] + 8 * effect * X[:, 0] * X[:, 1], 8)
    return _sample(X, y.round().clip(0, 100), effect, limits=(0, 100))


def recurrent_events(effect: float, random_state: Any) -> Sample:
    """200 patients of unequal frailty are followed for a year, with a row for each spell."""
    X = chain(rng := np.random.default_rng(random_state), 200, 20)
    counts = rng.poisson(3 * rng.exponential(size=200) * np.exp(_predictor(X, effect).clip(max=3)))
    stops = [np.r_[np.sort(rng.random(count)), 1] for count in counts]
    start, stop = np.concatenate([np.r_[0, own[:-1]] for own in stops]), np.concatenate(stops)
    patient = np.arange(200).repeat(counts + 1)
    return _sample(X[patient], np.c_[stop, stop < 1], effect, "cox", entry=start, groups=patient)


def series(effect: float, random_state: Any, noise: float = 0.0, family: str = "gaussian") -> Sample:
    """Every column, and the drift, has a correlation of 0.9 from one row to the next. White `noise` may be added."""
    rng = np.random.default_rng(random_state)
    drift = signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=(400, 21)), axis=0)[100:]
    eta = _predictor(X := drift[:, 1:], effect, 1) + drift[:, 0]
    y = rng.normal(eta, noise) if family == "gaussian" else 1.0 * rng.poisson(np.exp(2 + eta / 2))
    return _sample(X, y, effect, family, serial=True)


def clustered(family: str, count: int, size: int, effect: float, random_state: Any) -> Sample:
    """A third of the columns describe the cluster, a third partly do, and a third vary freely within it."""
    rng, cluster = np.random.default_rng(random_state), np.arange(count * size) // size
    shared = np.resize([0.0, 0.4, 1.0], 21)
    X = np.sqrt(shared) * rng.normal(size=(count, 21))[cluster] + np.sqrt(1 - shared) * chain(rng, len(cluster), 21)
    eta = _predictor(X, effect) + rng.normal(0, 0.6, count)[cluster]
    if family == "cox":
        time, end = rng.exponential(np.exp(-eta)), rng.exponential(2, len(eta))
        return _sample(X, np.c_[np.minimum(time, end), time <= end], effect, family, groups=cluster)
    hidden = rng.normal(eta) if family == "gaussian" else rng.logistic(eta)
    y = {"gaussian": hidden, "binomial": 1.0 * (hidden > 0)}.get(family, np.digitize(hidden, [-0.8, 0.8]))
    return _sample(X, y, effect, family, groups=cluster)


def survey(family: str, effect: float, random_state: Any) -> Sample:
    """Three clusters are drawn in each of twenty strata, with unequal weights."""
    sample, rng = clustered(family, 60, 25, effect, random_state), np.random.default_rng([1, *np.ravel(random_state)])
    cluster = sample.options["groups"]
    weights = np.exp(0.3 * sample.X[:, 3] + 0.3 * rng.normal(size=60)[cluster] + 0.3 * rng.normal(size=len(cluster)))
    design = {"weights": weights, "weight_type": "sampling", "groups": cluster % 3, "strata": cluster // 3}
    return replace(sample, options=design)


def matched_sets(effect: float, random_state: Any) -> Sample:
    """A case and three controls in each of 200 sets, whose members resemble each other."""
    rng, sets = np.random.default_rng(random_state), np.arange(800) // 4
    X = 0.6 * rng.normal(size=(200, 20))[sets] + 0.8 * chain(rng, 800, 20)
    chances = special.softmax(_predictor(X, effect, 0.7).reshape(200, 4), axis=1)
    return _sample(X, 1.0 * rng.multinomial(1, chances).ravel(), effect, "binomial", strata=sets)


def outcome(sample: Sample) -> dict[str, int]:
    with warnings.catch_warnings(action="ignore", category=SHL0Warning):
        fit = shl0(sample.X, sample.y, sample.family, n_jobs=1, **sample.options)
    return {
        "false_pairs": len(set(fit.interactions) - set(sample.terms)),
        "false_mains": len(set(fit.main_effects) - set(sample.terms)),
        "found": int((0, 1) in fit.interactions),
        "offered": int(any(word in doubt for doubt in fit.warnings for word in ("limits=", "groups=", "serial=True"))),
    }


def undeclared(sample: Sample) -> dict[str, int]:
    """Recurrence is seen before the search, which is spared its many false pairs."""
    entry = sample.options.get("entry")
    return outcome(replace(sample, options={} if entry is None else {"entry": entry, "pairs": [], "curves": False}))


Designs = dict[str, tuple[Callable[..., Sample], float]]  # each with the size of a clear pair
WARNED: Designs = {"ceiling": (ceiling, 0.8), "recurrent events": (recurrent_events, 0.7), "series": (series, 0.5)}
MAIN: Designs = WARNED | {"survey": (partial(survey, "gaussian"), 0.4)}
OTHERS: Designs = {
    "series with white noise": (partial(series, noise=0.7), 0.8),
    "series of counts": (partial(series, family="poisson"), 0.8),
    "survey, binomial": (partial(survey, "binomial"), 0.8),
    "centres, cox": (partial(clustered, "cox", 20, 30), 0.6),
    "schools, ordinal": (partial(clustered, "ordinal", 40, 15), 0.9),
    "matched sets": (matched_sets, 0.9),
}


def cells(designs: Designs, paired: bool = False) -> dict[str, Callable[..., Sample]]:
    return {name: partial(design, effect * paired) for name, (design, effect) in designs.items()}
