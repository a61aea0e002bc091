"""The same evidence gives the same answer: in any layout, under any names, and at any level."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from shl0_nb import load, shl0
from shl0_nb.datasets import planted

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")


def in_three_layouts(people, response):
    """The default fit of a row for each person, of rows with frequencies, and of successes out of trials."""
    names = [name for name in people if name != response]
    counted = people.value_counts().rename("cases").reset_index().query("cases > 0")
    cells = people.groupby(names, observed=True)[response].agg(["sum", "size"]).reset_index()
    return [
        shl0(people, response, "binomial"),
        shl0(counted[names], counted[response], "binomial", weights=counted.cases),
        shl0(cells[names], cells["sum"], "binomial", trials=cells["size"]),
    ]


def assert_alike(fits):
    for fit in fits[1:]:
        assert fit.terms == fits[0].terms and fit.curves == fits[0].curves
        figures = ["gain", "price", "adjusted p-value"]
        assert_allclose(*(one.evidence[figures].to_numpy(float) for one in (fit, fits[0])), rtol=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_layouts_of_a_random_table(seed):
    rng = np.random.default_rng(seed)
    n, widths = rng.integers(200, 3000), rng.integers(2, 6, rng.integers(2, 5))
    codes = np.array([rng.choice(k, n, p=rng.dirichlet([3] * k)) for k in widths])
    eta = sum(rng.normal(0, 0.5, k)[own] for k, own in zip(widths, codes, strict=True))
    eta += rng.normal(0, 0.6, widths[:2])[codes[0], codes[1]]
    people = pd.DataFrame({f"v{j}": own if rng.random() < 0.3 else own.astype(str) for j, own in enumerate(codes)})
    assert_alike(in_three_layouts(people.assign(y=rng.binomial(1, expit(eta))), "y"))


def test_layouts_of_esoph(data_folder):
    table = pd.read_csv(data_folder / "studies/esoph.csv").melt(["agegp", "alcgp", "tobgp"])
    people = table.loc[table.index.repeat(table.value)].reset_index(drop=True)
    people = people.assign(y=1 * (people.variable == "ncases")).drop(columns=["variable", "value"])
    assert_alike(fits := in_three_layouts(people, "y"))
    assert fits[2].terms == ("agegp", "alcgp", "tobgp") and not fits[2].warnings


@pytest.mark.parametrize("bands", [None, [0, 15, 99], [0, 10, 20, 30, 40, 50, 99], "years"])
def test_layouts_of_the_titanic(data_folder, bands):
    people = pd.read_csv(data_folder / "studies/titanic.csv").assign(survived=lambda d: 1 * (d.survived == "yes"))
    if bands is None:
        people = people.drop(columns="age")
    elif bands != "years":
        people = people.dropna().assign(age=lambda d: pd.cut(d.age, bands).astype(str))
    assert_alike(fits := in_three_layouts(people.dropna(), "survived"))
    assert ("sex", "passengerClass") in fits[2].interactions
    assert not any("Overdispersion" in warning for warning in fits[2].warnings)


@pytest.mark.parametrize("rows", [24, 200])
def test_real_extra_variance_is_still_allowed_for(rows):
    rng, false = np.random.default_rng(rows), 0
    for _ in range(10):
        X = rng.normal(size=(rows, 15))
        fit = shl0(X, rng.binomial(60, rng.beta(3, 3, rows)), "binomial", trials=np.full(rows, 60))
        false += bool(fit.terms) or fit.variance is None
    assert false <= 1


@pytest.mark.parametrize("gaps", [0, 0.3])
@pytest.mark.parametrize("seed", range(6))
def test_the_names_of_levels_change_nothing(seed, gaps, tmp_path):
    rng = np.random.default_rng(seed)
    level, other = rng.choice(6, 300, p=[0.3, 0.25, 0.2, 0.13, 0.1, 0.02]), rng.normal(size=300)
    marker = rng.normal(4.0 * (level == 0))
    y = rng.normal(marker + 0.5 * other * marker + (level == 1), 1 + seed % 2 * 2 * (level == 1))
    lost, fits = rng.random((2, 300)) < [[gaps], [gaps / 3]], []
    for names in ("ABCDEF", "ZBCDEF", "FEDCBA"):
        X = pd.DataFrame({"other": other, "marker": marker, "site": np.array([*names])[level]})
        X = X.assign(marker=X.marker.mask(lost[0]), site=X.site.mask(lost[1]))
        fit = shl0(X, y, missing="impute")
        fit.save(tmp_path / "fit.json")
        assert_allclose(load(tmp_path / "fit.json").predict(X), fit.fittedvalues, atol=1e-6)
        fits.append(fit)
        assert_allclose(fit.fittedvalues, fits[0].fittedvalues, atol=1e-3)
    assert_alike(fits)


def assert_nested(fits):
    tables = {level: fit.evidence["adjusted p-value"].to_dict() for level, fit in fits.items()}
    every = tables[max(tables)]
    for level, own in tables.items():
        assert own == {term: p for term, p in every.items() if p <= level}


@pytest.mark.parametrize(("seed", "family"), [*enumerate(["gaussian", "binomial", "poisson", "cox"])])
def test_a_looser_level_only_adds_terms(family, seed):
    X, y = planted(200, 30, family, 0.45 if family == "binomial" else 0.25, random_state=seed)
    assert_nested({level: shl0(X, y, family, level=level) for level in (1e-4, 0.01, 0.03, 0.2, 0.7)})


def test_levels_of_a_real_cross(data_folder):
    mice = pd.read_csv(data_folder / "listeria.csv.gz").dropna(subset="T264")
    X, y = mice.drop(columns="T264").astype("category"), np.log(mice.T264)
    assert_nested({level: shl0(X, y, missing="impute", level=level) for level in (0.01, 0.05, 0.2)})


def test_a_pair_with_a_rival_is_in_doubt(tmp_path):
    X, y = planted(400, 10)
    fit = shl0(X.assign(x3=X.x2 + 0.03 * X.x3), y + X.x3 + X.x0 * X.x4)
    (doubtful,) = fit.evidence.query("rival != ''").itertuples()
    assert {doubtful.Index, doubtful.rival} == {("x1", "x2"), ("x1", "x3")}
    assert "all share 'x0:x4'" in " ".join(str(fit.summary()).split())
    fit.save(tmp_path / "fit.json")
    assert load(tmp_path / "fit.json").evidence.equals(fit.evidence)


def test_a_pair_that_barely_pays_is_not_firm():
    X, y = planted(400, 10)
    fit = shl0(X, y + 0.22 * X.x0 * X.x1)
    assert fit.evidence.rival.to_dict().items() >= {(("x0", "x1"), "no pair"), (("x1", "x2"), "")}
    assert "narrowly paid by 'x0:x1'" in " ".join(str(fit.summary()).split())
