"""What the estimate of a large scan misses, against the exact scan, on markers that are linked or rare."""

from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from scipy import special

from shl0_nb._data.prepare import prepare
from shl0_nb._data.terms import Data
from shl0_nb._gic.penalty import PerCoefficient
from shl0_nb._glm.candidates import Grid
from shl0_nb._glm.model import Model, Term, closure
from shl0_nb._screening.quadratic import Quadratic, quadratic_at
from shl0_nb._screening.scores import score_terms
from shl0_nb._search import hasty_scan
from shl0_nb._search.hasty_scan import HastyScan
from shl0_nb._search.leaders import thresholds
from shl0_nb._support.workers import Workers
from shl0_nb.datasets import load_wheat
from shl0_nb.simulation import Sample

PEOPLE, MARKERS, PLANTED, BLOCK = 2000, 120, 6, 20
GENOME = 5000  # the markers of the scan whose thresholds are used
GAPS = 0.02  # of the calls, where some are missing
WILD = 25  # a squared residual, in variances
KAPPA = 12  # for each coefficient; a pair of two outsiders needs more than that in a scan of this size


def haplotypes(rng: np.random.Generator, tightness: float, least: float, most: float) -> Any:
    """Blocks of markers with this correlation on a latent scale, and frequencies even on the log scale."""
    shared = rng.normal(size=(2, PEOPLE, MARKERS // BLOCK)).repeat(BLOCK, axis=2) * rng.choice([-1, 1], MARKERS)
    latent = np.sqrt(tightness) * shared + np.sqrt(1 - tightness) * rng.normal(size=shared.shape)
    return (latent < special.ndtri(np.exp(rng.uniform(np.log(least), np.log(most), MARKERS)))).sum(axis=0)


def wheat(rng: np.random.Generator) -> Any:
    markers = load_wheat()[0].to_numpy()
    return markers[:, (first := rng.integers(markers.shape[1] - MARKERS)) : first + MARKERS]


def planted(markers: Callable[..., Any], family: str, factors: bool, random_state: Any, missing: float = 0) -> Sample:
    """A covariate, and six pairs whose scores lie about the threshold. Half of the pairs are neighbours."""
    X = markers(rng := np.random.default_rng(random_state))
    n, eta = len(X), np.zeros(len(X))
    for k, j in enumerate(rng.choice(MARKERS - 1, PLANTED, replace=False)):
        parents = np.column_stack([np.ones(n), X[:, j], X[:, j + 1 if k % 2 else rng.integers(MARKERS)]])
        left = (z := parents[:, 1] * parents[:, 2]) - parents @ np.linalg.lstsq(parents, z)[0]
        eta += np.sqrt(rng.uniform(30, 70) * (1 + factors)) * left / max(np.linalg.norm(left), 1)
    age = rng.normal(size=n)
    y = rng.normal(eta + age) if family == "gaussian" else rng.logistic(2.3 * eta + age / 2) > 0
    table = pd.DataFrame(X).mask(rng.random(X.shape) < missing)
    return Sample(table.astype("category" if factors else float).assign(age=age), y, (), family)


def _is_firm(data: Data, quadratic: Quadratic, penalty: PerCoefficient, pair: Term) -> bool:
    """Whether it still pays without the wild rows, and those in which either marker was filled."""
    sound = quadratic.score**2 < WILD * quadratic.derivatives.weight
    if filled := data.design.filled:
        sound &= ~filled[list(pair.variables)].any(axis=0)
    rest = data.reweigh(1.0 * sound)
    score, df = score_terms(rest.design, quadratic_at(rest.design, rest.likelihood, quadratic.fit.model), [pair])
    brought = (data.design.widths * ~quadratic.inside)[list(pair.variables)].sum()
    return bool(df[0] > brought and rest.likelihood.gain(score)[0] > penalty.kappa * df[0])


def _scanned(hasty: HastyScan, data: Data, model: Model) -> tuple[list[Term], list[bool]]:
    """The pairs of markers whose exact score passes their price, best first, and whether each missed one is firm."""
    design, penalty, listed = data.design, PerCoefficient(KAPPA / 2 if data.levels else KAPPA), set[Term]()
    quadratic = quadratic_at(design, data.likelihood, model)
    grid = data.candidates.grids[1].among(design.eligible & (np.arange(MARKERS + 1) < MARKERS))
    score, df = score_terms(design, quadratic, terms := grid.terms())
    brought = (design.widths * ~quadratic.inside)[np.array(grid.cells())].sum(axis=0)
    surplus = np.where((brought > 0) & (df > brought), quadratic.likelihood.gain(score) - penalty.kappa * df, 0)
    paying = [terms[i] for i in np.argsort(-surplus)[: (surplus > 0).sum()]]

    def noted(_: Any, tile: Grid, left: Any, right: Any) -> Any:
        listed.update(tile.terms(left, right))
        return np.zeros(len(left))

    with Workers(design) as workers:
        hasty(workers, quadratic, data.candidates, penalty, noted, 0)
    return paying, [_is_firm(data, quadratic, penalty, pair) for pair in paying if pair not in listed]


@mock.patch("shl0_nb._search.leaders.LEADING_SHARE", 1)  # so that no hard task is declined
@mock.patch("shl0_nb._data.variables.PACKED_FROM", 0)  # so that genotypes are known as such
@mock.patch.multiple(hasty_scan, MANY_PRODUCTS=0, MANY_TABLES=0, MOST_MOVED=1)
@mock.patch.object(hasty_scan, "thresholds", lambda fit, penalty, _, most: thresholds(fit, penalty, GENOME, most))
def misses(sample: Sample) -> dict[str, int]:
    """At the covariate alone, and again when the best pair has entered."""
    data = prepare(sample.X, sample.y, sample.family, missing="impute" if sample.X.isna().any(axis=None) else "raise")
    hasty, first = HastyScan(), closure([(MARKERS,)])
    paying, missed = _scanned(hasty, data, first)
    later, lost = _scanned(hasty, data, closure([*first, *paying[:1]]))
    reused = any(reserve.quadratic.fit.model == first for reserve in hasty.reserves.values() if reserve.tasks)
    counts = {"paying": len(paying), "missed": len(missed), "later": len(later), "lost": len(lost)}
    return counts | {"firm": sum(missed + lost), "reused": int(reused)}


KINDS = {
    "common, unlinked": partial(haplotypes, tightness=0, least=0.05, most=0.5),
    "common, tightly linked": partial(haplotypes, tightness=0.9, least=0.05, most=0.5),
    "rare and common, unlinked": partial(haplotypes, tightness=0, least=0.003, most=0.5),
    "rare and common, linked": partial(haplotypes, tightness=0.6, least=0.003, most=0.5),
    "wheat": wheat,
}
MARKER_SETS = {
    f"{kind}; {family}{'; as factors' * factors}": partial(planted, markers, family, factors)
    for kind, markers in KINDS.items()
    for family in ("gaussian", "binomial")
    for factors in (False, True)[: 1 + (kind != "wheat")]
}
MARKER_SETS |= {
    f"{name} with gaps": partial(design, missing=GAPS) for name, design in MARKER_SETS.items() if "factors" in name
}
