"""Joint tests, the table of two exposures, intervals after selection, and aliases."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from oracles import FAMILIES, loglik
from scipy import special, stats
from test_effects import EVERY

from shl0_nb import SHL0Warning, fit_glm, load, read_table, shl0
from shl0_nb.datasets import planted


@pytest.mark.parametrize("family", FAMILIES)
def test_a_joint_test_is_the_likelihood_ratio_in_the_model_or_not(family):
    X, y = planted(300, 5, family)
    fit, mains = fit_glm(X, y, ["x0", ("x1", "x2")], family), ["x0", "x1", "x2"]
    given = [*mains, ("x1", "x2")]
    for term, smaller, larger in [
        (("x2", "x1"), mains, given),
        ("x1", ["x0", "x2"], given),
        ("x3", given, [*given, "x3"]),
        (("x0", "x4"), [*given, "x4"], [*given, "x4", ("x0", "x4")]),
    ]:
        ratio, df = 2 * (loglik(X, y, larger, family) - loglik(X, y, smaller, family)), len(larger) - len(smaller)
        assert_allclose(fit.test(term)[:2], [df, ratio], rtol=1e-4, atol=1e-4)
        assert_allclose(np.log(fit.test(term).p), stats.chi2.logsf(ratio, df), rtol=1e-3, atol=1e-3)


def test_a_joint_test_covers_every_class():
    X, y = planted(400, 4, "multinomial")
    fit, Z = fit_glm(X, y, ["x0", "x1", "x2"], "multinomial"), sm.add_constant(X[["x0", "x1", "x2"]])
    without, within = (sm.MNLogit(pd.factorize(y)[0], own).fit(disp=0).llf for own in (Z, Z.assign(p=X.x1 * X.x2)))
    assert_allclose(fit.test(("x1", "x2"))[:2], [len(fit.classes) - 1, 2 * (within - without)], rtol=1e-6)


def test_terms_that_cannot_be_tested(tmp_path):
    X, y = planted(100, 4)
    fit = fit_glm(X.assign(double=2 * X.x0), y, ["x0"])
    with pytest.warns(SHL0Warning, match="adds nothing"):
        assert np.isnan(fit.test("double").p)
    with pytest.raises(ValueError, match="nope"):
        fit.test(("x0", "nope"))
    fit.save(tmp_path / "fit.json")
    with pytest.raises(ValueError, match="training"):
        load(tmp_path / "fit.json").test("x1")


def test_the_joint_test_of_a_weighted_survey(data_folder):
    """The figures are those of R's svyglm and regTermTest, with ids = ~1."""
    table = read_table(data_folder / "nhanes.rda").dropna()
    fit = fit_glm(
        table[["agecat", "RIAGENDR", "race"]].astype("category"),
        table.HI_CHOL,
        ["race", ("agecat", "RIAGENDR")],
        "binomial",
        weights=table.WTMEC2YR,
        weight_type="sampling",
    )
    df, statistic, _ = fit.test(("agecat", "RIAGENDR"))
    assert df == 3 and "Joint tests" in str(fit.summary())
    assert_allclose(statistic / df, 7.411344, rtol=2e-3)


def test_slopes_that_are_equal_by_assumption_say_so(data_folder):
    table = read_table(data_folder / "studies/gbsg.csv")
    fit = fit_glm(table[["hormon", "pgr"]], table[["rfstime", "status"]], ["hormon", "pgr"], "cox")
    with pytest.warns(SHL0Warning, match=r"assum.*test\("):
        assert fit.slopes("hormon", by="pgr").estimate.round(10).nunique() == 1


def two_exposures(rng, n, ratios):
    X = pd.DataFrame({"a": rng.integers(2, size=n), "b": rng.integers(2, size=n), "z": rng.normal(size=n)})
    return X, rng.binomial(1, special.expit(np.log(np.array(ratios))[X.a + 2 * X.b] + 0.5 * X.z - 2))


def test_joint_effects_are_the_coefficients_of_the_cells():
    X, y = two_exposures(np.random.default_rng(0), 900, [1, 2, 3, 7])
    fit, cells = fit_glm(X, y, ["z", ("a", "b")], "binomial"), X.assign(y=y, cell=2 * X.a + X.b)
    theirs, table = smf.logit("y ~ C(cell) + z", cells).fit(disp=0), fit.joint_effects("a", "b")
    expected = np.exp(np.column_stack([theirs.params, theirs.conf_int()]))[1:4]
    assert_allclose(table[["estimate", "lower", "upper"]][1:], expected, rtol=1e-5)
    assert_allclose(table[["n", "events"]], cells.groupby("cell").y.agg(["size", "sum"]))
    one, other, both = expected[:, 0]
    reri = both - one - other + 1
    assert_allclose(
        fit.additive_interaction("a", "b").estimate, [reri, reri / both, (both - 1) / (one + other - 2)], 1e-5
    )


@pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
def test_the_additive_measures_cover_and_miss_on_both_sides_alike():
    rng, truth = np.random.default_rng(0), np.array([3, 3 / 7, 2])
    fits = (fit_glm(*two_exposures(rng, 600, [1, 2, 3, 7]), ["z", ("a", "b")], "binomial") for _ in range(300))
    ends = np.array([fit.additive_interaction("a", "b", recode=False)[["lower", "upper"]] for fit in fits])
    low, high = (ends[..., 1] < truth).mean(axis=0), (ends[..., 0] > truth).mean(axis=0)
    assert (np.maximum(low, high) < 0.05).all() and ((low + high)[:2] > 0.02).all()


@pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
@pytest.mark.parametrize("family", EVERY)
def test_every_family_has_the_table_of_two_exposures(family, tmp_path):
    X, y = planted(400, 3, family)
    X = X.assign(x1=np.where(X.x1 > 0, "yes", "no"), x2=X.x2 > 0)
    fit = fit_glm(X, y + 10 if family == "gaussian" else y, ["x0", ("x1", "x2")], family)
    table, measures = fit.joint_effects("x1", "x2"), fit.additive_interaction("x1", "x2")
    assert table.n.sum() == 400 and np.isfinite(measures[:2]).all(axis=None)
    assert "RERI" in str(fit.interaction_table("x1", "x2"))
    fit.save(tmp_path / "fit.json")
    assert_allclose(load(tmp_path / "fit.json").additive_interaction("x1", "x2"), measures)


def test_a_selective_interval_inverts_the_test_given_selection():
    X, noise = planted(300, 30, effect=0)
    pair = X.x0 * X.x5
    fit = shl0(X, X.x0 + 0.33 * pair + noise - pair * (pair @ noise) / (pair @ pair))
    (_, gain, price), (estimate, error) = fit.evidence.iloc[-1, :3], fit.table().loc["x0:x5"][:2]
    median, _, *ends, _ = fit.table(selective=True).loc["x0:x5"]

    seen = (grid := np.linspace(-1, 1, 200_001))[grid**2 > estimate**2 * price / gain]

    def chance(event, mean):
        return np.average(event, weights=stats.norm.pdf(seen, mean, error))

    assert_allclose(chance(seen > estimate, median), 0.5, atol=0.002)
    assert_allclose(chance(abs(seen - ends[0]) > estimate - ends[0], ends[0]), 0.05, atol=0.002)
    assert chance(abs(seen - ends[1]) > ends[1] - estimate, ends[1]) < 0.05  # so the plain end is the further
    assert_allclose(ends[1], fit.table().upper["x0:x5"])
    assert "selection" in str(fit.summary())


def test_strong_terms_and_given_models_keep_their_intervals():
    X, y = planted(400, 20)
    fit = shl0(X, y)
    assert_allclose(fit.conf_int(selective=True), fit.conf_int(), atol=1e-3)
    assert_allclose(fit.slopes("x1", "x2", selective=True), fit.slopes("x1", "x2"), atol=1e-3)
    with pytest.warns(SHL0Warning, match="corrects nothing"):
        fit_glm(X, y, fit.terms).conf_int(selective=True)


@pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
def test_the_aliases_of_a_fractional_factorial_are_named(data_folder):
    table = read_table(data_folder / "studies/injection.csv")[:16]
    fit, same = shl0(table[[*"ABCDEFGH"]], table.y), {("A", "E"), ("B", "F"), ("C", "H"), ("D", "G")}
    (pair,) = fit.interactions
    assert {pair, *fit.evidence.aliases[pair]} == same
    assert all(f"{a}:{b}" in str(fit.summary()) for a, b in same)
