"""The question about one exposure, in every family and kind of study."""

import json
import pickle
import zlib

import exposures
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles import FAMILIES, loglik
from test_effects import EVERY

from shl0_nb import SHL0Warning, datasets, load, modifiers, plots
from shl0_nb.cli import main
from shl0_nb.datasets import planted

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
N = 360
ROW = np.arange(N)
STUDIES = {family: (family, {}) for family in EVERY} | {
    "frequencies": ("poisson", {"weights": 1 + (ROW % 20 == 0)}),
    "sampling": ("binomial", {"weights": 1 + ROW % 3, "weight_type": "sampling"}),
    "sampled times": ("cox", {"weights": 1 + ROW % 3, "weight_type": "sampling"}),
    "offset": ("negbin", {"offset": np.linspace(-0.1, 0.1, N)}),
    "groups": ("gaussian", {"groups": ROW // 6}),
    "grouped events": ("binomial", {"groups": ROW // 6}),
    "background": ("gaussian", {"background": True}),
    "strata": ("cox", {"strata": ROW % 4}),
    "entry": ("cox", {"entry": np.zeros(N)}),
    "gaps": ("gaussian", {"missing": "impute"}),
    "weighted noise": ("gaussian", {"variance": True}),
}


def study(name):
    family, options = STUDIES[name]
    X, y = planted(N, 7, family)
    return X.assign(x5=X.x5.mask(ROW % 9 == 0)) if name == "gaps" else X, y, family, options


@pytest.mark.parametrize("name", STUDIES)
def test_every_kind_of_study_is_answered_drawn_and_saved(name, tmp_path):
    X, y, family, options = study(name)
    found = modifiers(X, y, "x1", family, level=0.01, **options)
    assert found.selected == ("x2",) and found.fit.interactions == (("x1", "x2"),) and found.p < 0.01
    table = found.table
    assert sorted(table.index) == [*X.columns.drop("x1")] and table.notna().all(axis=None)
    assert (table.p <= table.q + 1e-12).all() and (table.p <= table["adjusted p"]).all()
    assert table["adjusted p"].is_monotonic_increasing and found.fit.test(("x1", "x2")).p < 1e-3
    effects = found.subgroups("x2")
    assert ((effects.lower < effects.estimate) & (effects.estimate < effects.upper)).all()
    assert found.fit.table(selective=True).notna().all(axis=None) and plots.plot_forest(found).get_yticklabels()
    if name in ("gaussian", "multinomial", "strata"):
        assert "modif" in found.report(tmp_path / "report.html").read_text()
    found.fit.save(tmp_path / "fit.json")
    for again in (load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(found)).fit):
        assert str(again.summary()) == str(found.summary())
        assert_allclose(again.test(("x1", "x2")), found.fit.test(("x1", "x2")))
        assert_allclose(again.conf_int(selective=True), found.fit.conf_int(selective=True))


@pytest.mark.parametrize("family", FAMILIES)
def test_the_statistic_is_the_likelihood_ratio(family):
    X, y = planted(N, 5, family)
    found = modifiers(X, y, "x1", family, curves=False, keep=[*X], variance=False)
    assert not found.confounders
    without, within = (loglik(X, y, [*X, *more], family) for more in ([], [("x1", "x2")]))
    assert_allclose(found.table.statistic.x2, 2 * (within - without), rtol=1e-4)


def test_a_factor_as_exposure_and_as_modifier_whatever_its_reference():
    X, noise = planted(600, 5, effect=0)
    X = X.assign(arm=np.resize([*"abc"], 600), site=np.resize([*"wxyz"], 600))
    y = noise + (X.arm == "c") * (0.6 * X.x3 + 1.5 * (X.site == "x"))
    found = modifiers(X, y, "arm")
    assert set(found.selected) == {"x3", "site"} and found.table.df[["x3", "site"]].tolist() == [2, 6]
    renamed = modifiers(X.replace({"a": "k", "w": "zz"}).iloc[:, ::-1], y, "arm")
    assert_allclose(renamed.table.loc[found.table.index], found.table, rtol=1e-5)
    assert found.subgroups("site").loc["site"].shape == (4 * 2, 4)


def test_successes_and_trials_are_the_rows_that_they_count():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(2, size=(1500, 5)), columns=[*"tabcd"])
    y = rng.binomial(1, 1 / (1 + np.exp(1 - X.a - 1.3 * X.t * X.b)))
    cells = X.assign(y=y).groupby([*X], as_index=False).y.agg(["sum", "size"])
    rows, grouped = (
        modifiers(X, y, "t", "binomial"),
        modifiers(cells[[*X]], cells["sum"], "t", "binomial", trials=cells["size"]),
    )
    assert rows.selected == grouped.selected == ("b",)
    assert_allclose(grouped.table.statistic.b, rows.table.statistic.b, rtol=1e-5)


def test_few_randomised_clinics_are_not_told_apart_by_splines():
    sample = exposures.clinics([0, zlib.crc32(b"randomised clinics"), 29])
    assert len(modifiers(sample.X, sample.y, 0, **sample.options).table) == 30


def test_the_table_does_not_depend_on_the_level_and_pairs_narrow_it():
    X, y = planted(N, 12)
    strict, loose = (modifiers(X, y, "x1", level=level) for level in (1e-3, 0.9))
    assert strict.table.equals(loose.table) and strict.p == loose.p and set(strict.selected) <= set(loose.selected)
    assert sorted(modifiers(X, y, "x1", pairs=[("x1", ["x2", "x5"])]).table.index) == ["x2", "x5"]


def test_rows_without_an_exposure_are_left_out_and_nothing_is_changed():
    X, y = planted(N, 5)
    X.loc[:9, "x1"] = np.nan
    before = X.copy()
    with pytest.warns(SHL0Warning, match="Left out 10 rows in which the exposure 'x1' is missing"):
        assert modifiers(X, y, "x1", missing="impute").fit.nobs == N - 10
    assert X.equals(before)


@pytest.mark.parametrize(
    ("exposure", "options", "message"),
    [
        ("x11", {}, "x11"),
        (["x1", "x2"], {}, "one column"),
        ("same", {}, "'same'.* constant"),
        ("x1", {"level": 2}, "level"),
        ("x1", {"order": 3}, "order=3"),
        ("x1", {"pairs": [("x2", "x3")]}, "must hold the exposure"),
        ("x1", {"pairs": []}, "No variable can be tested"),
    ],
)
def test_bad_questions(exposure, options, message):
    X, y = planted(100, 4)
    with pytest.raises(ValueError, match=message):
        modifiers(X.assign(same=1.0), y, exposure, **options)


def test_the_shell_asks_the_same_questions(tmp_path, capsys):
    X, y = planted(N, 5, "binomial")
    X = X.assign(x3=1 * (X.x3 > 0), x4=1 * (X.x4 > 0))
    X.assign(y=y).to_csv(file := tmp_path / "trial.csv", index=False)
    asked = [str(file), "--response", "y", "--family", "binomial", "--exposure", "x1"]
    asked += ["--test", "x0:x1", "--joint", "x3:x4", "--selective"]
    assert main([*asked, "--json"]) == 0
    content, found = json.loads(capsys.readouterr().out), modifiers(X, y, "x1", "binomial", keep=[("x3", "x4")])
    assert content["modifiers"]["selected"] == ["x2"] and np.isclose(content["modifiers"]["p"], found.p)
    assert np.isclose(content["tests"][0]["p"], found.fit.test(("x0", "x1")).p)
    reri = found.fit.additive_interaction("x3", "x4").estimate.RERI
    assert np.isclose(content["joint_effects"][0]["additive"][0]["estimate"], reri)
    assert main(asked) == 0
    text = capsys.readouterr().out
    assert all(part in text for part in ("Joint tests", "RERI", "allowing for selection"))


@pytest.mark.usefixtures("data_folder")
def test_age_modifies_the_treatment_in_actg175_however_it_is_laid_out():
    X, y = datasets.load_actg175()
    exposure = X.columns[0]
    found = modifiers(X, y, exposure)
    assert found.table.index[0] == "age" and found.selected == ("age",)
    recoded = X.assign(**{exposure: 2 - pd.factorize(X[exposure])[0]}).iloc[::-1, ::-1]
    assert_allclose(
        modifiers(recoded, y[::-1], exposure, random_state=1).table.loc["age"], found.table.loc["age"], 1e-4
    )
