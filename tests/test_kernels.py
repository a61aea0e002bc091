"""The routes that only large problems take, forced on small ones and compared with the plain way."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special, stats

from shl0_nb import screen, shl0
from shl0_nb._data import variables
from shl0_nb._data.prepare import prepare
from shl0_nb._evidence import permutation
from shl0_nb._gic.penalty import PerCoefficient
from shl0_nb._glm.cox import Cox
from shl0_nb._glm.fitting import fit_model
from shl0_nb._glm.model import all_terms, closure, pack
from shl0_nb._screening import tables, tiles
from shl0_nb._screening.scores import Tangent, score_terms
from shl0_nb._search import bounds, full_scan, genotypes, near_scan, scanner, shared_scan, small_tables
from shl0_nb._search.forecasts import score_additions
from shl0_nb._search.full_scan import all_additions
from shl0_nb._search.landscape import Landscape
from shl0_nb._support.workers import Workers
from shl0_nb.datasets import planted

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")


@pytest.fixture
def force(monkeypatch):
    """Once called, every problem counts as large, and takes several tasks."""

    def run():
        for module in (tiles, bounds, genotypes):
            monkeypatch.setattr(module, "MANY_PAIRS", 0)
        for module in (tiles, tables):
            monkeypatch.setattr(module, "WORTH_LOADING", 0)
        monkeypatch.setattr(variables, "PACKED_FROM", 0)
        monkeypatch.setattr(tiles, "BLOCK", 17)
        monkeypatch.setattr(tiles, "TABLE_COLUMNS", 12)

    return run


def response(eta, family, rng):
    if family == "gaussian":
        return rng.normal(eta)
    return rng.poisson(np.exp(eta.clip(-3, 3) / 2)) if family == "poisson" else rng.binomial(1, special.expit(eta))


def mixed(seed, family, n=300):
    """Factors of 2 to 6 levels, some rare, one a copy and one nested; sparse counts; measurements."""
    rng = np.random.default_rng(seed)
    columns = {j: pd.Categorical(rng.choice(2 + j % 5, n, p=rng.dirichlet([2] * (2 + j % 5)))) for j in range(12)}
    columns |= {12: columns[2], 13: pd.Categorical(columns[4].codes // 2)}
    columns |= {j: pd.arrays.SparseArray(rng.poisson(0.08, n) * 1.0, fill_value=0.0) for j in range(14, 24)}
    columns |= {j: rng.normal(size=n) for j in range(24, 30)}
    eta = 2.0 * (columns[1].codes == columns[6].codes) + 0.5 * columns[24] - 0.7
    return pd.DataFrame(columns), response(eta, family, rng)


def tangent_at(data, terms):
    return Tangent(data.design, data.likelihood, fit_model(data.design, data.likelihood, closure(terms)))


def assert_the_best_move_is_found(design, tangent):
    everything = score_additions(design, tangent, pack(all_terms(np.flatnonzero(design.eligible).tolist())))
    penalty = PerCoefficient(0.98 * (everything.gain / everything.df).max())  # so that the best move only just pays
    with Workers(design) as workers:
        found = all_additions(workers, tangent, penalty)
    assert_allclose(found.best(penalty, 1).gain, everything.best(penalty, 1).gain)


@pytest.mark.parametrize("terms", [[], [(3,), (24,)], [(1, 25), (15,)]])
@pytest.mark.parametrize(("seed", "family"), list(enumerate(["gaussian", "binomial", "poisson"])))
def test_tables_give_every_score_and_df(seed, family, terms, force):
    force()
    data = prepare(*mixed(seed, family), family, weights=1 + np.arange(300) % 2)
    design, tangent, everyone = data.design, tangent_at(data, terms), np.flatnonzero(data.design.eligible)
    tabled = tables.tabled_variables(design, tangent, everyone, sparse=True)
    assert design.sparse[tabled].any() and design.widths[tabled].max() > 3
    for left, right in tiles._table_tasks(design, tabled, np.setdiff1d(everyone, tabled)):
        j, k = np.nonzero((left[:, None] < right) | (left[0] != right[0]))
        found = tables.score_tables(tangent, design, (left, right))
        score, df = score_terms(design, tangent, np.sort(np.c_[left[j], right[k]]))
        assert_array_equal(found.df.sum(axis=0)[j, k], df)
        assert_allclose(found.score.sum(axis=0)[j, k], score, rtol=1e-4, atol=1e-5)
    assert_the_best_move_is_found(design, tangent)


@pytest.mark.parametrize(("seed", "family"), list(enumerate(["gaussian", "binomial", "poisson"])))
def test_tables_change_no_screen_and_no_fit(seed, family, force, forced_scans):
    X, y = mixed(seed, family)
    scores, fit = screen(X, y, family, base=[24]).scores, shl0(X, y, family)
    force()
    assert_allclose(screen(X, y, family, base=[24]).scores, scores, rtol=1e-5)
    tabled = shl0(X, y, family)
    assert tabled.terms == fit.terms and forced_scans
    assert_allclose(tabled.gic, fit.gic)


def test_a_sparse_matrix_gives_the_dense_answer_by_tables(force, forced_scans):
    rng = np.random.default_rng(0)
    X = 1.0 * (rng.random((1500, 40)) < 0.08)
    y = rng.normal(X[:, 0] + 4 * X[:, 5] * X[:, 30])
    dense = shl0(X, y)
    force()
    assert shl0(sparse.csc_array(X), y).terms == dense.terms and (5, 30) in dense.terms


@pytest.mark.parametrize("terms", [[], [(0,)], [(0, 1), (2,)]])
@pytest.mark.parametrize(("seed", "family"), list(enumerate(["gaussian", "binomial", "poisson"])))
def test_counting_bits_loses_no_pair_that_reaches_the_threshold(seed, family, terms, force):
    force()
    rng = np.random.default_rng(seed)
    X = rng.binomial(2, np.r_[[0.4] * 10, rng.uniform(0.01, 0.99, 30)], (1500, 40)).astype(np.int8)
    X[:, 9] = np.where(rng.random(1500) < 0.98, X[:, 8], X[:, 9])  # in tight linkage
    Z = stats.zscore(X)
    eta = 0.3 * Z[:, 0] + sum(rng.uniform(0.2, 0.5) * Z[:, j] * Z[:, j + 15] for j in range(2, 10))
    data = prepare(X, response(eta, family, rng), family)
    design, tangent, everyone = data.design, tangent_at(data, terms), np.arange(40)
    pairs = np.transpose(np.triu_indices(40, 1))
    pairs = pairs[~tangent.inside[pairs].all(axis=1)]
    score = score_terms(design, tangent, pairs)[0]
    for threshold in np.sort(score)[-3:]:
        words, hurdle = genotypes.words_for(design, tangent, 50), bounds.Hurdle(threshold, tangent.inside, 0)
        tasks = tiles.tasks_for(everyone, 17)
        alive = {
            tuple(pair) for task in tasks for pair in np.vstack([*genotypes.word_bound(words, design, task, hurdle)])
        }
        assert set(map(tuple, pairs[score >= threshold])) <= alive and len(alive) < len(pairs) / 2
    assert_the_best_move_is_found(design, tangent)


@pytest.mark.parametrize("kind", ["normal", "skewed", "rare", "batch"])
def test_the_fused_passes_change_no_score_and_lose_no_move(kind, force):
    X = (rng := np.random.default_rng(0)).normal(size=(240, 60))
    X = {"skewed": np.exp(X), "rare": 1.0 * (X > 1.3), "batch": X + 40 * (np.arange(240) < 60)[:, None]}.get(kind, X)
    y = rng.normal(stats.zscore(X[:, 1]) + 0.6 * stats.zscore(X[:, 30] * X[:, 50]))
    plain = screen(X, y, base=[1, 2]).scores
    force()
    assert_allclose(screen(X, y, base=[1, 2]).scores, plain, rtol=1e-5)
    data = prepare(X, y)
    assert_the_best_move_is_found(data.design, tangent_at(data, [(1,), (2, 3)]))


@pytest.mark.parametrize("base", [(), ("x0", "x1", "x3", ("x1", "x3"))])
@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.parametrize("tied", [False, True])
def test_a_cox_screen_in_tiles_has_the_exact_information(tied, ties, base, force):
    X, y = planted(120, 40, "cox")
    y["time"] = np.ceil(5 * y.time) if tied else y.time
    options = {"base": base, "weights": 1 + np.arange(120) % 3, "offset": np.sin(np.arange(120))}
    plain = screen(X, y, Cox(ties), **options)
    force()
    tiled = screen(X, y, Cox(ties), **options)
    assert_allclose(tiled.scores, plain.scores, rtol=1e-5)
    assert tiled.partners.equals(plain.partners)


def test_remembered_sums_give_the_same_near_scan(monkeypatch):
    monkeypatch.setattr(near_scan, "MEMO_SUMS", (0, 2**24))
    data, memo = prepare(*mixed(0, "gaussian"), weights=1 + np.arange(300) % 2), near_scan.Memo()
    design = data.design
    for terms in ([(24,)], [(24, 25), (3,)], [(25, 26), (1, 24), (3,)], [(26,)], [(24, 25), (27, 28)]):
        tangent = tangent_at(data, terms)
        parents = design.singles[tangent.inside[design.singles]]
        fresh, recalled = (
            near_scan._near_scorer(design, tangent, parents, m)(design, design.singles) for m in (None, memo)
        )
        assert_allclose(recalled, fresh, rtol=1e-2, atol=1e-3)
    assert memo.blocks


@pytest.mark.parametrize("keep", [[], [0, (1, 2)]])
@pytest.mark.parametrize(("kind", "family"), [("skewed", "gaussian"), ("rare", "gaussian"), ("binary", "poisson")])
def test_a_shared_scan_gives_the_permutation_kappa_of_separate_scans(kind, family, keep, force, monkeypatch):
    X = (rng := np.random.default_rng(0)).normal(size=(120, 40))
    X = {"skewed": np.exp(X), "rare": 1.0 * (X > 1.2), "binary": 1.0 * (X > 0)}[kind]
    data = prepare(X, rng.standard_t(3, 120) if family == "gaussian" else rng.poisson(3, 120), family, keep=keep)
    landscape = Landscape(data.design, data.likelihood, data.kept)
    force()
    monkeypatch.setattr(shared_scan, "BLOCK", 17)
    monkeypatch.setattr(permutation, "LEAST_SHUFFLES", 20)
    with Workers(data.design) as workers:
        shared = permutation.permutation_kappa(landscape, workers, 0.2, np.random.default_rng(1))
        monkeypatch.setattr(bounds, "MANY_PAIRS", np.inf)
        assert_allclose(shared, permutation.permutation_kappa(landscape, workers, 0.2, np.random.default_rng(1)))
        monkeypatch.setattr(shared_scan, "_shareable", lambda *_: False)
        assert_allclose(shared, permutation.permutation_kappa(landscape, workers, 0.2, np.random.default_rng(1)))


@pytest.mark.parametrize("terms", [[], [(0,), (1, 2)]])
@pytest.mark.parametrize(("seed", "family"), list(enumerate(["gaussian", "binomial", "poisson"])))
def test_small_tables_are_bounded_and_lose_no_move(seed, family, terms, force, monkeypatch):
    rng = np.random.default_rng(seed)
    codes = rng.binomial(2 + np.arange(30) % 4 // 3, np.r_[[0.4] * 3, rng.uniform(0.05, 0.5, 27)], (900, 30))
    codes[:, 8] = codes[:, 1]  # a copy of one that is in the model
    codes[:, 9] = (codes[:, 0] + codes[:, 10]) % 3  # and a table that holds another
    X = pd.DataFrame(codes).astype("category").assign(measured=rng.normal(size=900))
    y = response(0.7 * (codes[:, 0] == 1) + (codes[:, 5] == codes[:, 20]) - 0.5, family, rng)
    force()
    monkeypatch.setattr(full_scan, "MANY_TABLES", 0)
    data = prepare(X, y, family, weights=1 + np.arange(900) % 2)
    design, tangent = data.design, tangent_at(data, terms)
    groups, factors = small_tables.groups_for(design, tangent), np.flatnonzero(design.eligible & (design.widths > 1))
    for left, right in tiles.tasks_for(factors[factors > 2], 10):
        j, k = np.nonzero(left[:, None] < right)
        score, df = score_terms(design, tangent, np.c_[left[j], right[k]])
        bound, cells = (part[j, k] for part in small_tables.table_bounds(groups, design, (left, right)))
        assert (bound >= score).all() and np.median(bound / score) < 1.5
        assert_array_equal(cells[bound < np.inf], df[bound < np.inf])
    assert_the_best_move_is_found(design, tangent)


def test_bounding_tables_and_ranking_factors_change_no_fit(force, forced_scans, monkeypatch):
    codes = (rng := np.random.default_rng(0)).binomial(2, 0.4, (700, 40))
    X, y = pd.DataFrame(codes).astype("category"), rng.normal(codes[:, 3] + (codes[:, 5] + codes[:, 30]) % 2)
    plain = shl0(X, y)
    force()
    monkeypatch.setattr(full_scan, "MANY_TABLES", 0)
    monkeypatch.setattr(scanner, "MANY_FACTORS", 0)
    assert shl0(X, y).terms == plain.terms == (3, 5, 30, (5, 30))


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_squares_are_scored_in_single_precision_as_in_double(family):
    X = np.exp((rng := np.random.default_rng(0)).normal(size=(200, 30)) / 2)
    data = prepare(X, response(X[:, 0] - 1 + np.sin(X[:, 5]), family, rng), family, quadratic=True)
    tangent, outsiders = tangent_at(data, [(0, 1)]), np.arange(2, 30)
    exact = score_terms(data.design, tangent, np.c_[outsiders, outsiders])[0]
    assert_allclose(near_scan.square_scores(data.design, tangent, outsiders), exact, rtol=1e-3, atol=1e-4)
