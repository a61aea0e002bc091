"""Terms of any kind, and the description of the candidates that the scans and the prices share."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from shl0_nb import SearchOptions
from shl0_nb._data.prepare import prepare
from shl0_nb._evidence.checks import first_prices, renewed
from shl0_nb._gic.penalty import PerCoefficient
from shl0_nb._glm.candidates import PAIRS, Grid, Kind, Parts, candidates_for
from shl0_nb._glm.model import STRAIGHT, Basis, Model, Part, Term, all_terms, closure
from shl0_nb._search.fits import Fits, exhaustive
from shl0_nb._search.scanner import Scanner
from shl0_nb._search.thorough import thorough
from shl0_nb._support.workers import Workers
from shl0_nb.datasets import planted

STEP = Basis("step", lambda x, weights: np.sign(x)[None], STRAIGHT)


def with_steps(p):
    steps, lines = Parts(np.arange(p), STEP), Parts(np.arange(p))
    return candidates_for(p).joined_by(
        [Grid(Kind("step", (0.5,)), steps), Grid(Kind("step by line", (0.5,)), steps, lines)]
    )


def with_triples(p):
    later = [Parts(np.arange(j + 1, p)) for j in range(p)]
    return candidates_for(p).joined_by(
        [Grid(Kind("triple", (0.5,)), own, own, Term.of(j)) for j, own in enumerate(later)]
    )


def test_a_model_needs_every_ancestor():
    with pytest.raises(ValueError, match="x0:x2"):
        Model(closure([(0, 1, 2)]) - {Term.of(0, 2)})
    assert closure([(0, 1, 2)]).without(Term.of(0, 2)) == closure([(0, 1), (1, 2)])


@pytest.mark.parametrize("seed", range(30))
def test_grids_hold_each_chosen_pair_once_and_never_undercount_a_class(seed):
    rng = np.random.default_rng(seed)
    crossings = [tuple(rng.choice(9, rng.integers(1, 6)) for _ in range(2)) for _ in range(rng.integers(5))]
    wanted = {Term.of(j, k) for left, right in crossings for j in left for k in right if j != k}
    candidates = candidates_for(9, crossings)
    assert Counter(term for term in candidates.terms() if len(term) == 2) == Counter(wanted)
    assert {term for term in all_terms(range(9))[9:] if term in candidates} == wanted
    assert {Term.of(j, k) for j in range(9) for k in np.flatnonzero(candidates.partners(j))} == wanted
    assert candidates.pairs == len(wanted)
    for inside in map(set, combinations(range(9), q := rng.integers(5))):
        for parents, count in Counter(len(set(term.variables) - inside) for term in wanted).items():
            assert count <= candidates.multiplicity(PAIRS, parents, q)


@pytest.mark.parametrize("make", [with_steps, with_triples])
def test_new_kinds_are_counted_as_they_are_listed(make):
    candidates = make(7)
    for shape, count in Counter(term.shape for term in candidates.terms()).items():
        assert candidates.count(shape) == count
    shape = candidates.grids[-1].shape
    within = sum(term.shape == shape for term in candidates.among([1, 2, 4, 6]).terms())
    assert candidates.multiplicity(candidates.kinds[shape], 0, 4) == within


def searched(fits, penalty):
    with Workers(fits.design) as workers:
        return thorough(Scanner(fits, workers), penalty, fits.null, SearchOptions(), np.random.default_rng(0)).fit


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize(("make", "term"), [(with_steps, Term.of(Part(9, STEP), 4)), (with_triples, Term.of(3, 8, 12))])
def test_a_new_kind_of_term_is_scanned_priced_and_fitted(make, term, family):
    X, noise = planted(1500, 14, effect=0)
    y = noise + X.x0 + (2 * np.sign(X.x9 - X.x9.mean()) * X.x4 if make is with_steps else X.x3 * X.x8 * X.x12)
    data = prepare(X, y if family == "gaussian" else y > 0, family)
    fits = Fits(data.design, data.likelihood, Model(), offered=make(14))
    fit = searched(fits, prices := first_prices(fits, 0.01))
    assert fit.model == closure([(0,), term])
    oracle = sm.families.Gaussian() if family == "gaussian" else sm.families.Binomial()
    assert_allclose(
        fit.coef, sm.GLM(data.likelihood.y, data.design.matrix(fit.model).T, oracle).fit().params, atol=1e-4
    )

    prices, smaller = renewed(fits, fit, prices), fits.fit(closure([(0,)]))
    if prices.self_paying == {0}:
        told = prices.of_additions(smaller, [term], np.array([fit.df - smaller.df]))
        assert_allclose(told, prices.of_model(fit) - prices.of_model(smaller))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("make", "p"), [(with_steps, 3), (with_triples, 4)])
def test_new_kinds_reach_the_exhaustive_answer(make, p, seed, forced_scans):
    X, y = planted(150, p, effect=0.5, random_state=seed)
    data = prepare(X, y + 0.5 * X.x0 * X.x1 * X.x2 + np.sign(X.x0) * X.x2)
    fits = Fits(data.design, data.likelihood, Model(), offered=make(p))
    assert searched(fits, PerCoefficient(5)).model == exhaustive(fits, PerCoefficient(5)).model and forced_scans
