"""The search knows nothing of prices, storage or families beyond their seams. Here each is given a stranger."""

from dataclasses import dataclass

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax

from shl0_nb import Family, SearchOptions
from shl0_nb._data.prepare import prepare
from shl0_nb._gic.penalty import Penalty, PerCoefficient
from shl0_nb._glm.design import Design
from shl0_nb._glm.likelihood import Likelihood, Slope
from shl0_nb._glm.model import ALONE, Model, all_terms, closure, pack
from shl0_nb._screening.screen import aggregate
from shl0_nb._search.algorithm import algorithm_one
from shl0_nb._search.forecasts import score_additions
from shl0_nb._search.full_scan import all_additions
from shl0_nb._search.landscape import Landscape, exhaustive
from shl0_nb._search.scanner import Scanner
from shl0_nb._search.thorough import thorough
from shl0_nb._support.workers import Workers
from shl0_nb.datasets import planted

TRUTH = closure([(0,), (1, 2)])


def searches(design, likelihood, penalty):
    """The outcomes of the default search and of Algorithm 1, and their landscape."""
    landscape, rng = Landscape(design, likelihood, Model()), np.random.default_rng(0)
    with Workers(design) as workers:
        ours = thorough(Scanner(landscape, workers), penalty, landscape.null, SearchOptions(), rng)
        theirs = algorithm_one(landscape, workers, penalty, landscape.null, SearchOptions("paper", 3), rng)
    return ours, theirs, landscape


@dataclass(frozen=True)
class TwoPrices(Penalty):
    main: float
    pair: float

    def of_model(self, fit):
        return self.main * len(fit.model.mains) + self.pair * len(fit.model.pairs)

    def of_additions(self, fit, terms, df):
        paired = terms[:, 1] != ALONE
        return self.pair * paired + self.main * (df - paired)

    def of_drop(self, fit, term, df):
        return self.pair if len(term) == 2 else self.main + self.pair * (df - 1)

    def threshold(self, fit, new_parents):
        return self.pair + self.main * new_parents

    def scaled(self, share):
        return TwoPrices(share * self.main, share * self.pair)


@pytest.mark.parametrize("penalty", [TwoPrices(1, 9), TwoPrices(9, 1)])
@pytest.mark.parametrize("seed", range(4))
def test_two_prices_reach_their_own_optimum(penalty, seed, forced_scans):
    data = prepare(*planted(100, 5, effect=0.4, random_state=seed))
    ours, theirs, landscape = searches(data.design, data.likelihood, penalty)
    assert ours.fit.model == exhaustive(landscape, penalty).model and forced_scans
    for term in all_terms(range(5)):
        assert not landscape.improves(landscape.neighbour(theirs.fit, term), theirs.fit, penalty)


def test_a_full_scan_takes_its_threshold_from_the_penalty():
    X, noise = planted(300, 200, effect=0)
    data = prepare(X, 0.5 * X.x7 * X.x150 + noise)
    landscape = Landscape(data.design, data.likelihood, Model())
    tangent = landscape.tangent(landscape.null)
    gain = score_additions(data.design, tangent, pack([(7, 150)])).gain.item()
    penalty = TwoPrices(main=0.45 * gain, pair=0.08 * gain)  # the pair only just pays, and three main effects would not
    with Workers(data.design) as workers:
        assert all_additions(workers, tangent, penalty).best(penalty, 1).terms.tolist() == [[7, 150]]


@dataclass(frozen=True, eq=False)
class ByteDesign(Design):
    calls: np.ndarray

    @property
    def n_rows(self):
        return self.calls.shape[1]

    def columns_of(self, variables):
        block = self.calls[variables].astype(float)
        return (block - block.mean(axis=1, keepdims=True)) / block.std(axis=1, keepdims=True)

    def restrict(self, variables, rows):
        raise AssertionError("a search does not restrict its design")


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_genotypes_at_one_byte_give_the_dense_answers(family):
    rng = np.random.default_rng(0)
    calls = rng.binomial(2, 0.4, (120, 400)).astype(np.int8)
    y = rng.normal(calls[0] + 2 * (calls[1] - 0.8) * (calls[2] - 0.8))
    data = prepare(calls.T, y > 1 if family == "binomial" else y, family)
    stored = ByteDesign(data.design.widths, data.design.eligible, False, calls)
    dense, small = (searches(design, data.likelihood, PerCoefficient(16))[:2] for design in (data.design, stored))
    for one, other in zip(dense, small, strict=True):
        assert [step.fit.model for step in one.trace] == [step.fit.model for step in other.trace]
        assert other.fit.model == TRUTH
        assert_allclose(one.fit.coef, other.fit.coef, atol=1e-9)


class ThreeClasses(Likelihood):
    """A multinomial logit, whose two linear predictors are coupled within each row."""

    predictors, independent = 2, False

    def start(self):
        return 0.0

    def _logits(self, eta):
        return np.column_stack([np.zeros(len(self.y)), eta.reshape(-1, 2)])

    def loss(self, eta, phi):
        return float(np.sum(logsumexp(self._logits(eta), axis=1) - self._logits(eta)[np.arange(len(self.y)), self.y]))

    def slope(self, eta, phi):
        chance = softmax(self._logits(eta), axis=1)[:, 1:]

        def coupling(vectors):
            rows = vectors.reshape(*vectors.shape[:-1], *chance.shape)
            return (chance * (rows * chance).sum(axis=-1, keepdims=True)).reshape(vectors.shape)

        return Slope((np.eye(3)[self.y, 1:] - chance).ravel(), chance.ravel(), coupling)


def test_a_likelihood_with_two_linear_predictors_is_fitted_screened_and_searched():
    X, noise = planted(500, 20, effect=0)
    logits = np.column_stack([np.zeros(500), 1.5 * X.x0, 1.5 * X.x1 * X.x2])
    y = (logits + np.random.default_rng(1).gumbel(size=logits.shape)).argmax(axis=1)
    design, likelihood = prepare(X, noise).design, ThreeClasses(Family(), y, np.ones(500), np.zeros(500), np.ones(500))
    ours, theirs, landscape = searches(design, likelihood, PerCoefficient(8))
    assert ours.fit.model == theirs.fit.model == TRUTH and ours.fit.df == 8 and ours.finished

    oracle = sm.MNLogit(y, design.matrix(TRUTH)[0].T).fit(disp=0)
    assert_allclose(ours.fit.coef, oracle.params.ravel(), atol=1e-6)
    larger = sm.MNLogit(y, design.matrix(closure([*TRUTH.terms, (5,)]))[0].T)
    at = np.insert(oracle.params, 4, 0, axis=0).ravel("F")
    found = score_additions(design, landscape.tangent(ours.fit), pack([(5,)]))
    assert_allclose(found.gain, larger.score(at) @ np.linalg.solve(-larger.hessian(at), larger.score(at)), rtol=1e-5)
    with Workers(design) as workers:
        for method in ("assis", "alrsis"):
            assert set(np.argsort(-aggregate(workers, likelihood, Model(), method).score)[:3]) == {0, 1, 2}
