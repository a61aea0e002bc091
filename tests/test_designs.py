"""Each way of describing a study works in every call, and a combination that does not is refused by name."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from oracles import TRUTH
from seams import Moves

from shl0_nb import fit_glm, load, screen, shl0, shl0_path, split_inference, stability
from shl0_nb._gic.penalty import PerCoefficient
from shl0_nb.cli import main
from shl0_nb.datasets import planted
from shl0_nb.estimators import ASSISSelector, SHL0Classifier, SHL0Regressor
from shl0_nb.plots import plot_interaction, plot_model

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
STUDIES = {
    "visits": ("gaussian", {"groups": "unit"}),
    "visits of counts": ("poisson", {"groups": "unit"}),
    "background": ("gaussian", {"background": True}),
    "strata and entry": ("cox", {"strata": "centre", "entry": "joined"}),
    "survey": ("binomial", {"weights": "weight", "weight_type": "sampling", "event": 1}),
    "gaps": ("gaussian", {"missing": "impute"}),
    "kinds": ("multinomial", {}),
    "grades": ("ordinal", {}),
}


def study(name, n=400, p=6):
    """The running example, with the columns that the options name. A background is meant for many variables."""
    p = max(p, 80) if name == "background" else p
    (family, options), rng, unit = STUDIES[name], np.random.default_rng(1), np.arange(n) // 4
    X, y = planted(n, p, family, {"binomial": 2.5, "multinomial": 1.5, "ordinal": 1.5}.get(family))
    if "groups" in options:
        X.iloc[:, 3::2] = X.iloc[:, 3::2].to_numpy()[unit]
        X["unit"], y = [f"u{i}" for i in unit], y + rng.poisson(1, n)[unit]
    if "strata" in options:
        X["centre"], X["joined"] = rng.choice([*"abc"], n), y.time.to_numpy() * rng.uniform(0, 0.3, n)
    if "weights" in options:
        X["weight"] = rng.uniform(50, 150, n)
    return X.mask(rng.random(X.shape) < 0.02) if "missing" in options else X, y, family, options


@pytest.mark.parametrize("name", STUDIES)
def test_selection_refitting_saving_and_plots(name, tmp_path):
    X, y, family, options = study(name)
    before, fit = X.copy(), shl0(X, y, family, **options)
    assert fit.terms == TRUTH and X.equals(before)
    assert str(fit.summary()).splitlines()[2].startswith("  Modelled: the ")
    assert_allclose(fit_glm(X, y, fit.terms, family, **options).params, fit.params, atol=1e-6)
    fit.save(tmp_path / "fit.json")
    for again in (load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert str(again.summary()) == str(fit.summary()) and again.conf_int().equals(fit.conf_int())
        assert np.array_equal(again.predict(X), fit.predict(X)) and again.classes == fit.classes
    assert_allclose(fit.predict(X[:3]), fit.predict(X)[:3])
    assert plot_interaction(fit, ax=Figure().subplots()).lines and plot_model(fit, ax=Figure().subplots()).lines


@pytest.mark.parametrize("name", STUDIES)
def test_screen_path_and_resampling(name):
    X, y, family, options = study(name, p=4)
    for method in ("assis",) if name == "background" else ("assis", "alrsis"):  # ALRSIS would fit 3000 pairs
        assert set(screen(X, y, family, size=3, method=method, **options).selected) == {"x0", "x1", "x2"}
    assert shl0_path(X, y, family, max_size=8, **options).at("fwer").terms == TRUTH
    assert set(stability(X, y, family, subsamples=2, n_jobs=1, **options).stable(1)) == set(TRUTH)
    split = split_inference(X, y, family, **options)
    assert split.selection.terms == TRUTH and split.selection.nobs + split.refit.nobs == len(X)
    assert np.isfinite(split.intervals.to_numpy()).all()


@pytest.mark.parametrize("name", STUDIES)
def test_estimators_and_shell(name, tmp_path, capsys):
    X, y, family, options = study(name, p=4)
    fit, flags = shl0(X, y, family, **options), ["--family", family, "--json"]
    for option, value in options.items():
        flags += [f"--{option.replace('_', '-')}", *([] if value is True else [str(value)])]
    pd.concat([X, y], axis=1).to_csv(file := str(tmp_path / "study.csv"), index=False)
    assert main([file, *flags, "--response", *(["time", "--event", "event"] if family == "cox" else ["y"])]) == 0
    assert_allclose(list(json.loads(capsys.readouterr().out)["params"].values()), fit.params, atol=1e-6)

    weights, options = X.pop("weight") if "weight" in X else None, {k: v for k, v in options.items() if k != "weights"}
    kind = SHL0Classifier if family in ("binomial", "multinomial", "ordinal") else SHL0Regressor
    estimator = kind(family, **options).fit(X, y, weights)
    assert_allclose(estimator.result_.params, fit.params, atol=1e-6)
    assert len(estimator.predict(X)) == len(X)
    passed = ASSISSelector(family, size=3, **options).fit(X, y, weights).get_feature_names_out()
    assert [label for label in passed if label.startswith("x")] == ["x0", "x1", "x2"]


@pytest.mark.parametrize("name", [name for name in STUDIES if name not in ("survey", "gaps")])
def test_a_rough_scan_finds_what_scoring_every_pair_does(name, tune):
    X, y, family, options = study(name, n=160, p=120)
    base = ["x0", ("x1", "x2")]
    moves, rough = Moves(X, y, family, base, **options), screen(X, y, family, base=base, **options).scores
    every, price = moves.every(), PerCoefficient(3)
    outsiders = every.take(np.array([len(term) == 2 and term.variables[0] > 2 for term in every.terms]))
    assert set(outsiders.best(price, 3).terms) <= set(moves.scanned(3).terms)
    tune(FEW_PAIRS=np.inf)
    exact = screen(X, y, family, base=base, **options).scores
    assert (rough > np.where(exact > exact.quantile(0.8), 1 - 1e-6, 0.95) * exact).all()


@pytest.mark.parametrize("name", ["visits", "strata and entry", "kinds"])
def test_a_pair_without_main_effects_is_found_among_a_million(name):
    X, y, family, options = study(name, n=200, p=1500)
    far = X.rename(columns={"x2": "x1400", "x1400": "x2"})[list(X)]
    fits = [shl0(far, y, family, n_jobs=jobs, **options) for jobs in (1, 2)]
    assert ("x1", "x1400") in fits[0].interactions and fits[0].params.equals(fits[1].params)


UNIT, ONES = np.arange(60) // 3, np.ones(60)
SAMPLED = {"weights": ONES, "weight_type": "sampling"}


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("gaussian", {"groups": UNIT, "background": True}, "groups and background"),
        ("cox", {"background": True}, "background cannot be combined with the cox"),
        ("ordinal", {"background": True}, "background cannot be combined with the ordinal"),
        ("gamma", {"background": True}, "background cannot be combined with the gamma"),
        ("multinomial", {"offset": UNIT}, "multinomial family takes no offset"),
        ("gaussian", {"strata": UNIT}, "strata belongs to"),
        ("poisson", {"entry": ONES}, "entry belongs to"),
        ("poisson", {"event": 1}, "event belongs to"),
        ("gaussian", {"weight_type": "sampling"}, "needs weights"),
        ("gaussian", {"weight_type": "survey"}, "weight_type must be"),
        ("gaussian", SAMPLED | {"background": True}, "'sampling' cannot be combined with background"),
        ("gaussian", SAMPLED | {"kappa": "permutation"}, "not valid with weights"),
        ("gaussian", {"groups": UNIT, "kappa": "permutation"}, "not valid with groups"),
        ("gaussian", {"groups": UNIT[1:]}, "groups has 59"),
        ("gaussian", {"groups": UNIT % 2}, "at least 3 groups"),
        ("gaussian", {"groups": np.where(UNIT, UNIT, np.nan)}, "groups has missing"),
        ("gaussian", {"groups": "patient"}, "no column 'patient'"),
        ("gaussian", {"background": np.eye(59)}, "background must be a matrix"),
        ("gaussian", {"background": np.tri(60)}, "not symmetric"),
        ("gaussian", {"background": 1 - np.eye(60) * 5}, "covariance matrix"),
        ("cox", {"entry": 1e3 * ONES}, "entry must come before"),
        ("cox", {"strata": np.arange(60)}, "no event has another row"),
        ("binomial", {"event": "case"}, "event='case' is not a level"),
    ],
)
def test_refusals(family, options, message):
    with pytest.raises(ValueError, match=message):
        shl0(*planted(60, 4, family), family, **options)
