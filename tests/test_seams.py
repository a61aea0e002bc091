"""The search knows nothing of prices, storage, families or checks beyond their seams. Here each is given a stranger."""

from dataclasses import dataclass

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax

from shl0_nb import Family, SearchOptions
from shl0_nb._data.prepare import prepare
from shl0_nb._evidence.checks import Exclude, Problem, Rejection, first_prices
from shl0_nb._evidence.default import CHECKS, Selection
from shl0_nb._gic.penalty import Penalty, PerCoefficient
from shl0_nb._glm.design import DenseDesign, Design
from shl0_nb._glm.likelihood import Derivatives, Likelihood
from shl0_nb._glm.model import Model, Term, all_terms, closure
from shl0_nb._screening.screen import aggregate
from shl0_nb._search.algorithm import algorithm_one
from shl0_nb._search.fits import Fits, exhaustive
from shl0_nb._search.forecasts import score_additions
from shl0_nb._search.full_scan import all_additions
from shl0_nb._search.scanner import Scanner
from shl0_nb._search.thorough import thorough
from shl0_nb._support.workers import Workers
from shl0_nb.datasets import planted

TRUTH = closure([(0,), (1, 2)])


def searches(design, likelihood, penalty):
    """The outcomes of the default search and of Algorithm 1, and their fits."""
    fits, rng = Fits(design, likelihood, Model()), np.random.default_rng(0)
    with Workers(design) as workers:
        ours = thorough(Scanner(fits, workers), penalty, fits.null, SearchOptions(), rng)
        theirs = algorithm_one(fits, workers, penalty, fits.null, SearchOptions("paper", 3), rng)
    return ours, theirs, fits


@dataclass(frozen=True)
class TwoPrices(Penalty):
    main: float
    pair: float

    def of_model(self, fit):
        return self.main * len(fit.model.mains) + self.pair * len(fit.model.interactions)

    def of_additions(self, fit, terms, df):
        paired = np.array([len(term) == 2 for term in terms], bool)
        return self.pair * paired + self.main * (df - paired)

    def of_drop(self, fit, term, df):
        return self.pair if len(term) == 2 else self.main + self.pair * (df - 1)

    def least_of_pairs(self, fit, most):
        return np.tile(self.pair + self.main * np.arange(3)[:, None], most + 1)

    def scaled(self, share):
        return TwoPrices(share * self.main, share * self.pair)


@pytest.mark.parametrize("penalty", [TwoPrices(1, 9), TwoPrices(9, 1)])
@pytest.mark.parametrize("seed", range(4))
def test_two_prices_reach_their_own_optimum(penalty, seed, forced_scans):
    data = prepare(*planted(100, 5, effect=0.4, random_state=seed))
    ours, theirs, fits = searches(data.design, data.likelihood, penalty)
    assert ours.fit.model == exhaustive(fits, penalty).model and forced_scans
    for term in all_terms(range(5)):
        assert not fits.improves(fits.neighbour(theirs.fit, term), theirs.fit, penalty)


def test_a_full_scan_takes_its_threshold_from_the_penalty():
    X, noise = planted(300, 200, effect=0)
    data = prepare(X, 0.5 * X.x7 * X.x150 + noise)
    fits = Fits(data.design, data.likelihood, Model())
    quadratic = fits.quadratic(fits.null)
    gain = score_additions(data.design, quadratic, [Term.of(7, 150)]).gain.item()
    penalty = TwoPrices(main=0.45 * gain, pair=0.08 * gain)  # the pair only just pays, and three main effects would not
    with Workers(data.design) as workers:
        assert all_additions(workers, quadratic, fits.candidates, penalty).best(penalty, 1).terms == [Term.of(7, 150)]


@dataclass(frozen=True, eq=False)
class ByteDesign(Design):
    genotypes: np.ndarray

    def stored(self, places):
        block = self.genotypes[places].astype(float)
        return (block - block.mean(axis=1, keepdims=True)) / block.std(axis=1, keepdims=True)

    def _storage(self, places, rows):
        raise AssertionError("a search does not restrict its design")

    def _appended(self, marks, centre, spread):
        raise AssertionError("a search does not extend its design")

    def standardised(self, cells):
        raise AssertionError("a search does not change its design")


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_genotypes_at_one_byte_give_the_dense_answers(family):
    rng = np.random.default_rng(0)
    calls = rng.binomial(2, 0.4, (120, 400)).astype(np.int8)
    y = rng.normal(calls[0] + 2 * (calls[1] - 0.8) * (calls[2] - 0.8))
    data = prepare(calls.T, y > 1 if family == "binomial" else y, family)
    stored = ByteDesign(data.design.widths, data.design.eligible, data.design.weights, calls)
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

    def derivatives(self, eta, phi):
        chance = softmax(self._logits(eta), axis=1)[:, 1:]

        def off_diagonal(vectors):
            rows = vectors.reshape(*vectors.shape[:-1], *chance.shape)
            return (chance * (rows * chance).sum(axis=-1, keepdims=True)).reshape(vectors.shape)

        return Derivatives((np.eye(3)[self.y, 1:] - chance).ravel(), chance.ravel(), off_diagonal)


def test_a_likelihood_with_two_linear_predictors_is_fitted_screened_and_searched():
    X, noise = planted(500, 20, effect=0)
    logits = np.column_stack([np.zeros(500), 1.5 * X.x0, 1.5 * X.x1 * X.x2])
    y = (logits + np.random.default_rng(1).gumbel(size=logits.shape)).argmax(axis=1)
    design, likelihood = prepare(X, noise).design, ThreeClasses(Family(), y, np.ones(500), np.zeros(500), np.ones(500))
    ours, theirs, fits = searches(design, likelihood, PerCoefficient(8))
    assert ours.fit.model == theirs.fit.model == TRUTH and ours.fit.df == 8 and ours.finished

    oracle = sm.MNLogit(y, design.matrix(TRUTH).T).fit(disp=0)
    assert_allclose(ours.fit.coef, oracle.params.ravel(), atol=1e-6)
    larger = sm.MNLogit(y, design.matrix(closure([*TRUTH.terms, (5,)])).T)
    at = np.insert(oracle.params, 4, 0, axis=0).ravel("F")
    found = score_additions(design, fits.quadratic(ours.fit), [Term.of(5)])
    assert_allclose(found.gain, larger.score(at) @ np.linalg.solve(-larger.hessian(at), larger.score(at)), rtol=1e-5)
    with Workers(design) as workers:
        for method in ("assis", "alrsis"):
            assert set(np.argsort(-aggregate(workers, likelihood, fits.offered, Model(), method).score)[:3]) == {
                0,
                1,
                2,
            }


def test_one_more_check_joins_the_loop():
    def no_pairs_with_x2(problem):
        found = [term for term in problem.fit.model.interactions if 2 in term.variables]
        return [Exclude([Rejection(term, "design", 1, 0, []) for term in found], found)] if found else []

    def search(scanner, penalty, start, options):
        return thorough(scanner, penalty, start, options, np.random.default_rng(0))

    fits = prepare(*planted(p=20)).fits()
    with Workers(fits.design) as workers:
        problem = Problem(Scanner(fits, workers), first_prices(fits, 0.01), fits.null, False, False)
        outcome = Selection(problem, SearchOptions(), [no_pairs_with_x2, *CHECKS]).run(search)
    assert outcome.fit.model == closure([(0,), (1,)]) and Term.of(1, 2) in problem.findings.rejected


def test_a_block_without_columns_shifts_no_other():
    blocks = [np.ones((1, 4)), np.zeros((0, 4)), np.arange(8.0).reshape(2, 4)]  # as many columns as variables
    design = DenseDesign.of_blocks(blocks, 4)
    for j, block in enumerate(blocks):
        assert np.array_equal(design.columns_of(np.array([j])), block)
