"""Chosen pairs, in every call that takes them."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles import FAMILIES, TRUTH, gic
from scipy import sparse, stats
from seams import Moves
from sklearn.base import clone

from shl0_nb import SearchOptions, fit_glm, load, screen, shl0, shl0_path, split_inference, stability
from shl0_nb.cli import main
from shl0_nb.datasets import planted
from shl0_nb.estimators import ASSISSelector, SHL0Classifier, SHL0Regressor
from shl0_nb.explorers import lambda_explorer, screening_explorer, search_explorer, workflow

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
REAL, OTHER = ("x1", "x2"), ("x3", "x4")


def two_pairs(n=300, p=30):
    X, y = planted(n, p)
    return X, y + X.x3 * X.x4


def pairs_in(terms):
    return {term for term in terms if isinstance(term, tuple)}


@pytest.mark.parametrize("p", [8, 30])
@pytest.mark.parametrize("search", ["thorough", "paper"])
@pytest.mark.parametrize(
    ("pairs", "expected"),
    [
        (None, {REAL, OTHER}),
        ([], set()),
        ("x2", {REAL}),
        (["x4"], {OTHER}),
        ([("x2", "x1")], {REAL}),
        ([["x3", "x4"]], {OTHER}),
        ((REAL, OTHER), {REAL, OTHER}),
        ([(["x1", "x3"], ["x2", "x5"])], {REAL}),
        ([(["x3", "x4", "x5"],) * 2, "x5", ("x4", "x3")], {OTHER}),
        ([("x3", pd.Index(["x4", "x6"]))], {OTHER}),
        (np.array([REAL]), {REAL}),
    ],
)
def test_only_chosen_pairs_are_ever_visited(pairs, expected, search, p):
    fit = shl0(*two_pairs(p=p), pairs=pairs, search=search)
    assert set(fit.interactions) == expected
    assert not ({REAL, OTHER} - expected) & pairs_in([*fit.history.terms.sum(), *fit.near_misses.term])


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family(family):
    X, y = planted(400, 40, family)
    assert shl0(X, y, family, pairs=["x2"]).terms == TRUTH and not shl0(X, y, family, pairs=["x7"]).interactions


@pytest.mark.parametrize("kappa", ["auto", "fwer"])
def test_choosing_every_pair_changes_nothing(kappa):
    X, y = two_pairs(p=16)
    plain = shl0(X, y, kappa=kappa)
    for pairs in (list(X), list(combinations(X, 2)), [(X.columns, X.columns)]):
        fit = shl0(X, y, kappa=kappa, pairs=pairs)
        assert fit.terms == plain.terms
        assert_allclose(fit.evidence.iloc[:, :4].astype(float), plain.evidence.iloc[:, :4].astype(float))


@pytest.mark.parametrize("seed", range(6))
def test_the_answer_is_the_best_model_of_the_chosen_pairs(seed, forced_scans):
    X, y = planted(100, 4, effect=0.4, random_state=seed)
    chosen = [("x0", "x3"), ("x1", "x3"), ("x0", "x2"), REAL][: 2 + seed % 3]
    terms = [*X, *chosen]
    subsets = (own for size in range(len(terms) + 1) for own in combinations(terms, size))
    best = min(gic(X, y, own, "gaussian", 2) for own in subsets if all(set(t) <= set(own) for t in pairs_in(own)))
    for search in ("thorough", "exhaustive"):
        assert_allclose(shl0(X, y, kappa=2, pairs=chosen, search=search).gic, best)


def test_a_pair_pays_for_its_own_rivals_only():
    X, noise = planted(2000, 300, effect=0)
    y, offers = X.x1 + X.x2 + X.x3 + 0.3 * X.x1 * X.x2 + noise, {1: [REAL], 2: ["x1"], 3: None}
    for rivals, pairs in offers.items():
        price = shl0(X, y, pairs=pairs, curves=False).evidence.price[REAL]
        assert price == pytest.approx(stats.chi2.isf(0.005 / rivals, 1), rel=0.01)
    X, y = planted(effect=0, p=300)
    prices = [shl0(X, y, kappa="fwer", pairs=pairs).kappa for pairs in (None, [])]
    assert prices[0] >= prices[1] > stats.chi2.isf(0.01 / 300, 1)


@pytest.mark.parametrize("form", ["numbers", "factors", "sparse", "genotypes", "groups"])
def test_every_route_scans_the_chosen_pairs_and_no_others(form, tune):
    tune(
        MANY_PAIRS=0,
        MANY_PRODUCTS=0,
        WORTH_LOADING=0,
        PACKED_FROM=0,
        MANY_TABLES=0,
        BLOCK=7,
        BLOCK_PLANES=7,
        TABLE_COLUMNS=12,
    )
    codes = (rng := np.random.default_rng(0)).binomial(2, 0.08 if form == "sparse" else 0.4, (1200, 40)).astype(np.int8)
    z = stats.zscore(codes)
    y = rng.normal(0.4 * z[:, 30] * z[:, 2] + 0.6 * z[:, 31] * z[:, 33])
    X = {"factors": pd.DataFrame(codes).astype("category"), "sparse": sparse.csc_array(codes), "genotypes": codes}
    options = {"pairs": [5, (range(4), range(20, 32)), (range(10, 16),) * 2]}
    options |= {"groups": np.arange(1200) // 4} if form == "groups" else {}
    moves = Moves(X := X.get(form, z), y, terms=[5], **options)
    moves.assert_the_best_is_found()
    assert set(moves.scanned(2).terms) <= set(moves.every().terms)
    assert shl0(X, y, **options).interactions == ((2, 30),)
    assert set(screen(X, y, size=2, **options).selected) == {2, 30}


def test_one_variable_against_very_many_is_no_scan_of_all_pairs():
    X = (rng := np.random.default_rng(0)).normal(size=(100, 60_000))  # all their pairs would take minutes
    y = rng.normal(2 * X[:, 7] * X[:, 50_000])
    assert shl0(X, y, pairs=[7], search=SearchOptions(restarts=1)).interactions == ((7, 50_000),)


def test_the_screen_scores_a_variable_by_its_chosen_pairs():
    X, y = two_pairs(p=12)
    every, found = screen(X, y).pairs, screen(X, y, pairs=["x1"])
    expected = {j: every.loc[j, list(X) if j == "x1" else ["x1", j]].max() for j in X}
    assert_allclose(found.scores, list(expected.values()))
    assert found.partners.x2 == "x1" and np.isnan(found.pairs.loc[OTHER])
    assert screen(X, y, pairs=[], method="alrsis").partners.isna().all()


def test_the_path_resampling_and_the_estimators():
    X, y = two_pairs()
    path, options = shl0_path(X, y, pairs=["x4"]), {"pairs": ["x4"]}
    assert all("x4" in pair for terms in path.table.terms for pair in pairs_in(terms))
    assert path.at("fwer").terms == shl0(X, y, kappa="fwer", **options).terms
    assert path.at("auto").interactions == (OTHER,)
    assert pairs_in(stability(X, y, subsamples=4, n_jobs=1, **options).stable()) == {OTHER}
    assert split_inference(X, y, **options).refit.interactions == (OTHER,)
    assert clone(SHL0Regressor(**options)).fit(X, y).interactions_ == (OTHER,)
    assert SHL0Classifier(pairs=[]).fit(X, y > 0).interactions_ == ()
    assert set(ASSISSelector(size=4, **options).fit(X, y).get_feature_names_out()) == {"x0", "x1", "x3", "x4"}
    assert fit_glm(X, y, [REAL], **options).interactions == (REAL,)


def test_kept_pairs_curves_and_twins():
    X, y = two_pairs()
    fit = shl0(X, y + X.x0**2, pairs=[], keep=[REAL])
    assert fit.interactions == (REAL,) and fit.curves == ("x0",)
    assert shl0(X.assign(copy=-X.x2), y, pairs=["copy"]).interactions == (("x1", "copy"),)
    assert shl0(X.assign(copy=-X.x2), y, pairs=[("x2", "x7"), ("copy", "x1")]).interactions == (REAL,)


@pytest.mark.parametrize("call", [shl0, shl0_path, screen, stability, split_inference])
@pytest.mark.parametrize("pairs", [["x99"], [("x1", "x99")], [(["x1"], ["x2", "x99"])], "x99"])
def test_an_unknown_label_is_named(call, pairs):
    with pytest.raises(ValueError, match="no column 'x99'"):
        call(*planted(50, 5), pairs=pairs)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairs": REAL}, "two readings"),
        ({"pairs": (["x0"], ["x1", "x2"])}, "two readings"),
        ({"pairs": [("x0", "x1", "x2")]}, "An entry of pairs"),
        ({"pairs": [([REAL], "x0")]}, "An entry of pairs"),
        ({"pairs": [("x0", "x0")]}, "'x0' with itself"),
        ({"pairs": ["x0:x1"]}, "written as a tuple"),
        ({"pairs": False}, "must be a list"),
        ({"pairs": [], "search": SearchOptions(start=[REAL])}, "'x1:x2', which is not among pairs"),
    ],
)
def test_bad_pairs(options, message):
    with pytest.raises(ValueError, match=message):
        shl0(*planted(50, 5), **options)


@pytest.mark.parametrize("pairs", [None, [], ["x2", OTHER, (["x0", "x5"], ["x6"])]])
def test_the_choice_is_saved_and_reported(pairs, tmp_path):
    shl0(*two_pairs(), pairs=pairs).save(tmp_path / "fit.json")
    fit = load(tmp_path / "fit.json")
    said = " ".join(str(fit.summary()).split())
    assert fit.candidate_pairs == pairs
    assert ("No pair was a candidate" in said, "Only 32 pairs" in said) == (pairs == [], bool(pairs))


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--pairs x1", [["x1", "1:2,a"]]),
        ("--pairs 1:2,a", [["x1", "1:2,a"]]),
        ("--pairs x1:1:2,a --pairs x0,x3:x4,x5", [["x1", "1:2,a"], ["x3", "x4"]]),
        ("--no-pairs", []),
        ("--pairs x1:x99", "no column 'x99'"),
        ("--pairs x1,x3", "needs a colon"),
        ("--pairs x1:y", "'y' is given more than one role"),
        ("--pairs x1 --no-pairs", "not both"),
    ],
)
def test_the_shell(flags, expected, tmp_path, capsys):
    X, y = two_pairs(p=8)
    X.rename(columns={"x2": "1:2,a"}).assign(y=y).to_csv(tmp_path / "data.csv", index=False)
    status, printed = (
        main([str(tmp_path / "data.csv"), "--response", "y", "--json", *flags.split()]),
        capsys.readouterr(),
    )
    if isinstance(expected, str):
        assert status == 2 and expected in printed.err
    else:
        assert json.loads(printed.out)["interactions"] == expected


@pytest.mark.parametrize(("text", "expected"), [("x4", (OTHER,)), ("x1:x2; x3:x4,x5", (REAL, OTHER)), ("none", ())])
def test_the_workflow_and_its_script(text, expected):
    X, y = two_pairs(p=8)
    app = workflow(data := X.assign(y=y))
    app.response.value, app.pairs.value = "y", text
    app.select_button.click()
    exec(app.code, scope := {"data": data})
    assert app.fit.interactions == scope["fit"].interactions == expected
    app.pairs.value = "x1:x99"
    app.select_button.click()
    assert app.fit is None and "no column 'x99'" in app.error


@pytest.mark.parametrize("explorer", [lambda_explorer, screening_explorer, search_explorer])
def test_the_explorers(explorer):
    app = explorer(*two_pairs(p=8), pairs=["x4"])
    assert app.error is None
    assert app.screening.partners.x3 == "x4" if explorer is screening_explorer else app.fit.interactions == (OTHER,)
