"""A few cells, a long tail or the scale of the response do not decide the answer in silence."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pitfalls import SCALED, SOUND, verdicts
from scipy import sparse

from shl0_nb import fit_glm, load, shl0, stability
from shl0_nb.datasets import planted

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
SEEDS = range(7000, 7003)


def assert_named(fit, cell, without):
    """The warning names the cell, and the estimates are those of the other rows."""
    assert any(cell in warning for warning in fit.warnings) and fit.nobs == without.nobs
    assert_allclose([fit.params, fit.bse], [without.params, without.bse], rtol=1e-4)


@pytest.mark.parametrize("value", [50, -1e3, 1e11])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "gamma", "cox"])
def test_a_mistyped_predictor(family, value):
    X, y = planted(400, 6, family)
    row = X.x2.abs().idxmax()
    wrong = X.assign(x1=X.x1.mask(X.index == row, value))
    fit = shl0(wrong, y, family)
    assert fit.terms == shl0(X, y, family).terms
    without = fit_glm(X.drop(row), y.drop(row), list(fit.terms), family)
    assert_named(fit, f"Column 'x1' is {value:g} in row {row}", without)


@pytest.mark.parametrize("rows", [[3], [3, 50, 120, 199]])
@pytest.mark.parametrize("value", [3000, 1e9])
@pytest.mark.parametrize("family", ["gaussian", "poisson", "gamma"])
def test_mistyped_responses(family, value, rows):
    X, y = planted(300, 6, family)
    wrong = y.astype(float)
    wrong[rows] = value * np.arange(1, len(rows) + 1)
    fit = shl0(X, wrong, family)
    assert fit.terms == shl0(X, y, family).terms
    assert fit_glm(X, wrong, list(fit.terms), family).nobs == 300
    without = fit_glm(X.drop(rows), y.drop(rows), list(fit.terms), family)
    assert_named(fit, f"The response is {value:g} in row 3", without)


def test_one_price_only_warns_of_a_stray_response():
    X, y = planted(p=5)
    assert "The response is 999 in row 3" in " ".join(shl0(X, y.mask(y.index == 3, 999), kappa="fwer").warnings)


def test_a_stray_cell_in_an_idle_column_costs_no_row():
    X, y = planted(p=30)
    fit = shl0(X.assign(x9=X.x9.mask(X.index == 3, 1e6)), y)
    assert not fit.warnings and "set aside" not in str(fit.summary())
    assert_allclose(fit.evidence.gain, shl0(X, y).evidence.gain)


def test_a_far_subgroup_is_no_stray():
    X, noise = planted(400, 5, effect=0)
    carriers = X.index < 12
    fit = shl0(X.assign(x0=carriers + 0.01 * X.x0), noise + 40 * carriers)
    assert fit.terms == ("x0",) and not fit.warnings


def test_strays_beside_sparse_columns_and_in_subsamples():
    X, y = planted(p=5)
    X.loc[3, "x1"] = 1e6
    rare = sparse.random(200, 50, 0.1, random_state=0).toarray()
    wide = X.assign(**{f"s{j}": column for j, column in enumerate(rare.T)})
    wide = wide.astype({f"s{j}": pd.SparseDtype(float, 0) for j in range(50)})
    assert shl0(wide, y).interactions == (("x1", "x2"),)
    assert stability(X, y, subsamples=6, n_jobs=1).frequencies[("x1", "x2")] == 1


@pytest.mark.parametrize(
    ("name", "scale"), [*zip(SCALED, ["ceiling", "poisson", "binomial", "ordinal", "log", "identity"], strict=True)]
)
def test_the_scale_is_named(name, scale, tmp_path):
    marks = []
    for seed in SEEDS:
        sample = SCALED[name](random_state=seed)
        fit = shl0(sample.X, sample.y, sample.family)
        if fit.interactions:
            marks.append(fit.evidence.scale.to_dict()[(0, 1)])
            assert "scale of the response" in " ".join(fit.warnings)
    assert set(marks) == {scale}
    fit.save(tmp_path / "fit.json")
    assert load(tmp_path / "fit.json").evidence.equals(fit.evidence)


def test_sound_pairs_draw_no_such_warning():
    runs = [verdicts(design(random_state=seed)) for design in SOUND.values() for seed in SEEDS]
    assert sum(run["scale"] or run["stray"] or run["code"] for run in runs) <= 1


def test_a_shrunken_fit_leaves_out_its_outlier_too():
    X, noise = planted(600, 4, effect=0)
    y = X.x0 + 2 * (X.x1.abs() - 0.8) * (X.x2.abs() - 0.8) + 0.5 * noise
    fit = shl0(X, y.mask(y.index == 3, 60))
    assert fit.bent_pairs
    assert_allclose(fit.predict(X), shl0(X.drop(3), y.drop(3)).predict(X), atol=0.01)
