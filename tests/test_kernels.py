"""The routes that only large problems take, forced on small ones and compared with the plain way."""

import linkage
import numpy as np
import pandas as pd
import pytest
import workloads
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special, stats
from seams import Moves

from shl0_nb import Cox, SearchOptions, fit_glm, modifiers, read_plink, screen, shl0
from shl0_nb.datasets import planted
from shl0_nb.plots import plot_genome

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
THREE_FAMILIES = pytest.mark.parametrize(("seed", "family"), list(enumerate(["gaussian", "binomial", "poisson"])))


@pytest.fixture
def force(tune):
    """Once called, every problem counts as large, and takes several tasks."""
    return lambda: tune(
        MANY_PAIRS=0, MANY_PRODUCTS=0, WORTH_LOADING=0, PACKED_FROM=0, BLOCK=17, BLOCK_PLANES=17, TABLE_COLUMNS=12
    )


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


@pytest.mark.parametrize("terms", [[], [3, 24], [(1, 25), 15]])
@THREE_FAMILIES
def test_tables_lose_no_move(seed, family, terms, force):
    force()
    moves = Moves(*mixed(seed, family), family, terms, weights=1 + np.arange(300) % 2)
    moves.assert_the_best_is_found()
    every, found = moves.every(), set(moves.scanned(1).terms)
    for j in {*range(12), *range(14, 24)} - set(moves.quadratic.fit.model.mains):  # the factors and the sparse columns
        own = every.take(np.array([len(term) == 2 and j in term.variables for term in every.terms]))
        surplus = own.gain - own.df
        assert not len(surplus) or found & set(own.take(surplus > surplus.max() - 1e-6).terms)


@THREE_FAMILIES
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


@pytest.mark.parametrize("terms", [[], [0], [(0, 1), 2]])
@THREE_FAMILIES
def test_the_estimate_loses_no_pair_that_pays(seed, family, terms, force):
    force()
    rng = np.random.default_rng(seed)
    X = rng.binomial(2, np.r_[[0.4] * 10, rng.uniform(0.01, 0.99, 30)], (1500, 40)).astype(np.int8)
    X[:, 9] = np.where(rng.random(1500) < 0.98, X[:, 8], X[:, 9])  # in tight linkage
    Z = stats.zscore(X)
    eta = 0.3 * Z[:, 0] + sum(rng.uniform(0.2, 0.5) * Z[:, j] * Z[:, j + 15] for j in range(2, 10))
    moves = Moves(X, response(eta, family, rng), family, terms, hasty=True)
    moves.assert_the_best_is_found()
    every = moves.every()
    ratios = dict(zip(moves.labels(every), every.gain / every.df, strict=True))
    for pair in sorted(((j, j + 15) for j in range(3, 8)), key=ratios.get)[-3:]:
        listed = moves.labels(moves.scanned(0.99 * ratios[pair]))
        assert pair in listed and len(listed) < len(ratios) / 4


@pytest.mark.parametrize("kind", ["normal", "skewed", "rare", "batch"])
def test_the_fused_passes_change_no_score_and_lose_no_move(kind, force):
    X = (rng := np.random.default_rng(0)).normal(size=(240, 60))
    X = {"skewed": np.exp(X), "rare": 1.0 * (X > 1.3), "batch": X + 40 * (np.arange(240) < 60)[:, None]}.get(kind, X)
    y = rng.normal(stats.zscore(X[:, 1]) + 0.6 * stats.zscore(X[:, 30] * X[:, 50]))
    plain = screen(X, y, base=[1, 2]).scores
    force()
    assert_allclose(screen(X, y, base=[1, 2]).scores, plain, rtol=1e-5)
    for hasty in (False, True):
        Moves(X, y, terms=[1, (2, 3)], hasty=hasty).assert_the_best_is_found()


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


def wide(seed, family):
    """As `mixed`, with a factor of 70 levels, and a column that is the sum of two others."""
    (X, _), rng = mixed(seed, family, 900), np.random.default_rng(seed)
    site = rng.integers(70, size=900)
    eta = rng.normal(0, 0.7, 70)[site] + 0.6 * X[24] * X[25] + 1.0 * (X[1].cat.codes == X[6].cat.codes) - 0.5
    X[28], X[29] = X[24] + X[26], pd.Categorical(site)
    return X, response(eta, family, rng), family


@pytest.mark.parametrize("terms", [[(24, 25), 26, 28, (1, 6)], [29, (3, 24)], [(29, 1), 25]])
@THREE_FAMILIES
def test_codes_and_cross_products_give_the_scores_of_the_columns(seed, family, terms, tune):
    options = {"weights": 1 + np.arange(900) % 2, "offset": np.sin(np.arange(900)), "pairs": [24, 3, (29, 25)]}
    tune(WORTH_REMEMBERING=0)
    tuned = Moves(*wide(seed, family), terms, **options).every(remember=True)
    fit = fit_glm(*wide(seed, family)[:2], terms, family, **options)
    tune(WORTH_REMEMBERING=np.inf, WIDE=np.inf)
    plain = Moves(*wide(seed, family), terms, **options).every()
    assert_allclose(tuned.fit.loss, plain.fit.loss, rtol=1e-9)
    assert_allclose(fit.llf, fit_glm(*wide(seed, family)[:2], terms, family, **options).llf, rtol=1e-9)
    if not any("separation" in doubt for doubt in fit.warnings):  # there the scores depend on where a fit stopped
        assert tuned.terms == plain.terms
        assert_array_equal(tuned.df, plain.df)
        assert_allclose(tuned.gain, plain.gain, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"kappa": "bic"}, {"kappa": 12, "search": SearchOptions("paper", 2, rounds=1, screen_size=8)}]
)
@THREE_FAMILIES
def test_codes_and_remembered_sums_change_no_step(seed, family, options, tune):
    tune(WORTH_REMEMBERING=0, MEMO_SUMS=(0, 2**24), MOST_SLOTS=300)  # a small table, which must often begin again
    tuned = shl0(*wide(seed, family), **options)
    tune(WORTH_REMEMBERING=np.inf, MEMO_SUMS=(np.inf, 0), WIDE=np.inf)
    plain = shl0(*wide(seed, family), **options)
    assert tuned.terms == plain.terms and len(plain.terms) > 2
    assert_allclose(tuned.evidence.gain, plain.evidence.gain, rtol=1e-6)
    assert_allclose(tuned.llf, plain.llf)


@pytest.mark.parametrize("noise", [0, 1e-9, 1e-5, 1])
def test_cross_products_are_not_trusted_where_they_cancel(noise, tune):
    X, error = planted(400, 15, effect=0)
    X["x5"] = X.x4 + 1e-4 * X.x5
    y = 1e6 + X.x0 + X.x1 * X.x2 + 1e4 * (X.x5 - X.x4) + noise * error
    plain = shl0(X, y, kappa="fwer", keep=["x4", "x5"])
    tune(WORTH_REMEMBERING=0)
    assert shl0(X, y, kappa="fwer", keep=["x4", "x5"]).terms == plain.terms and plain.interactions == (("x1", "x2"),)


@pytest.mark.parametrize("weights", [None, 1 + np.arange(300) % 3])
def test_leaving_rows_out_of_the_cross_products_is_a_refit_without_them(weights, tune):
    X, y = planted(300, 8)
    X.loc[17, ["x3", "x4"]], y[17] = 6, 25
    weights = weights if weights is None else np.where(X.index == 17, 1, weights)
    plain = shl0(X, y, weights=weights, variance=False, curves=False).rejected
    tune(WORTH_REMEMBERING=0)
    tuned = shl0(X, y, weights=weights, variance=False, curves=False).rejected
    assert "support" in set(plain.reason) and tuned.term.equals(plain.term)
    assert_allclose(tuned.remaining, plain.remaining, atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"keep": [0, (1, 2)]}, {"pairs": [3, ([4, 5], [6, 7, 8])]}])
@pytest.mark.parametrize(("kind", "family"), [("skewed", "gaussian"), ("rare", "gaussian"), ("binary", "poisson")])
def test_a_shared_scan_gives_the_permutation_kappa_of_separate_scans(kind, family, options, force, tune):
    X = (rng := np.random.default_rng(0)).normal(size=(120, 40))
    X = {"skewed": np.exp(X), "rare": 1.0 * (X > 1.2), "binary": 1.0 * (X > 0)}[kind]
    y = rng.standard_t(3, 120) if family == "gaussian" else rng.poisson(3, 120)

    def kappa(**constants):
        tune(LEAST_SHUFFLES=20, **constants)
        return shl0(X, y, family, kappa="permutation", level=0.2, search=SearchOptions(restarts=1), **options).kappa

    force()
    shared = kappa()
    assert_allclose([kappa(MANY_PAIRS=np.inf), kappa(SAME_WEIGHTS=-1)], shared)


@pytest.mark.parametrize("terms", [[], [0, (1, 2)]])
@THREE_FAMILIES
def test_estimates_of_small_tables_lose_no_pair_that_pays(seed, family, terms, force, tune):
    rng = np.random.default_rng(seed)
    codes = rng.binomial(2 + np.arange(30) % 4 // 3, np.r_[[0.4] * 3, rng.uniform(0.05, 0.5, 27)], (900, 30))
    codes[:, 8] = codes[:, 1]  # a copy of one that is in the model
    codes[:, 9] = (codes[:, 0] + codes[:, 10]) % 3  # and a table that holds another
    X = pd.DataFrame(codes).astype("category").assign(measured=rng.normal(size=900))
    y = response(0.7 * (codes[:, 0] == 1) + (codes[:, 5] == codes[:, 20]) - 0.5, family, rng)
    force()
    tune(MANY_TABLES=0)
    moves = Moves(X, y, family, terms, hasty=True, weights=1 + np.arange(900) % 2)
    moves.assert_the_best_is_found()
    every = moves.every()
    planted_pair = moves.labels(every).index((5, 20))
    assert (5, 20) in moves.labels(moves.scanned(0.99 * every.gain[planted_pair] / every.df[planted_pair]))


def test_estimating_tables_and_ranking_factors_change_no_fit(force, forced_scans, tune):
    codes = (rng := np.random.default_rng(0)).binomial(2, 0.4, (700, 40))
    X, y = pd.DataFrame(codes).astype("category"), rng.normal(codes[:, 3] + (codes[:, 5] + codes[:, 30]) % 2)
    plain = shl0(X, y)
    force()
    tune(MANY_TABLES=0, MANY_FACTORS=0)
    assert shl0(X, y).terms == plain.terms == (3, 5, 30, (5, 30))


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_the_best_square_of_many_outsiders_is_found(family):
    X = (rng := np.random.default_rng(0)).normal(size=(200, 60))
    moves = Moves(X, response(X[:, 0] + X[:, 45] ** 2 - 1, family, rng), family, [(0, 1)], quadratic=True)
    assert (45, 45) in moves.labels(moves.scanned(10))
    moves.assert_the_best_is_found()


def study_of_snps(seed, family, missing=0.0):
    """Linked, common and rare SNPs beside age, with a main effect, a pair near it and a pair of outsiders."""
    rng = np.random.default_rng(seed)
    calls = np.hstack([linkage.haplotypes(rng, tightness, 0.01, 0.5) for tightness in (0, 0.8)]).astype(float)
    calls[:, :5] = rng.binomial(2, 0.3, (len(calls), 5))
    Z, age = stats.zscore(calls), rng.normal(size=len(calls))
    y = response(0.5 * (age + Z[:, 0] + 0.7 * Z[:, 0] * Z[:, 1] + Z[:, 2] * Z[:, 3]), family, rng)
    return pd.DataFrame(np.where(rng.random(calls.shape) < missing, np.nan, calls)).assign(age=age), y


@pytest.mark.parametrize(
    ("seed", "family", "options"), [(0, "gaussian", {}), (1, "binomial", {}), (2, "poisson", {"kappa": "fwer"})]
)
def test_estimates_and_first_looks_change_no_fit_of_genotypes(seed, family, options, tune):
    X, y = study_of_snps(seed, family, 0.01)
    plain = shl0(X, y, family, keep=["age"], missing="impute", **options)
    tune(
        MANY_PAIRS=0,
        MANY_PRODUCTS=0,
        PACKED_FROM=0,
        BLOCK=100,
        BLOCK_PLANES=100,
        MANY_COLUMNS=0,
        PICKED=15,
        WORTH_A_TRIANGLE=0,
    )
    tuned = shl0(X, y, family, keep=["age"], missing="impute", **options)
    assert tuned.terms == plain.terms and {(0, 1), (2, 3)} <= set(plain.terms)
    assert_allclose(tuned.params, plain.params, rtol=1e-5)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_triangle_gives_the_same_fills(weighted, tune):
    X, y = study_of_snps(0, "gaussian", np.r_[[0.4] * 4, np.linspace(0, 0.03, 236)])
    options = {"missing": "impute", "weights": 1 + weighted * (np.arange(len(y)) % 3)}
    plain = Moves(X, y, **options).data.design
    tune(WORTH_A_TRIANGLE=0, PANEL_CELLS=0, RELATED_BLOCK=50)
    assert_allclose(Moves(X, y, **options).data.design.columns, plain.columns, atol=1e-9)


@pytest.mark.parametrize("confounded", [False, True])
@THREE_FAMILIES
def test_thin_products_give_the_tests_of_modifiers(seed, family, confounded, tune):
    X, y = study_of_snps(seed, family)
    X["dose"] = X[0] + 1.5 * confounded * X.age
    tune(CHEAP_SCAN=0)
    plain = modifiers(X.drop(columns=0), y, "dose", family)
    tune(MANY_STRAIGHT=0, SAMPLED=60)
    tuned = modifiers(X.drop(columns=0), y, "dose", family)
    assert tuned.selected == plain.selected and 1 in plain.selected and bool(plain.confounders) == confounded
    assert_allclose(tuned.table.statistic.loc[plain.table.index], plain.table.statistic, rtol=0.01, atol=0.01)


def test_the_picture_of_the_genome(tmp_path):
    workloads.write_plink(sample := workloads.case_control(1200, 60), tmp_path / "study")
    X = read_plink(tmp_path / "study")[0]
    for result in (shl0(X, sample.y, "binomial"), screen(X, sample.y, "binomial")):
        ax = plot_genome(result, ax=Figure().subplots())
        assert {frozenset(text.get_text().split(":")) for text in ax.texts} >= {frozenset({"rs10", "rs30"})}
    with pytest.raises(ValueError, match="no genetic map"):
        plot_genome(screen(sample.X, sample.y))
