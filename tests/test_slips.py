"""Values that would be misread in silence, and containers that would be."""

import warnings

import anndata
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from oracles import TRUTH
from scipy import sparse

from shl0_nb import SHL0Warning, shl0
from shl0_nb._data.prepare import prepare
from shl0_nb.datasets import planted


def doubts(*given, **options):
    return " ".join(prepare(*given, **options).warnings)


@pytest.mark.parametrize(
    ("code", "centre", "every"),
    [(-9, 25, 25), (-999, 0, 33), (999, 60, 70), (-99, 3, 10), (-200, 0, 20), (4321, 5, 50)],
)
def test_a_code_for_missing_values_is_named(code, centre, every):
    X, y = planted(p=5)
    gaps = X.index % every == 0
    assert f"na_values=[{code}]" in doubts(X, (y + centre).mask(gaps, code))
    assert f"'x3' holds {code} in" in doubts(X.assign(x3=(X.x3 + centre).mask(gaps, code)), y)


def test_codes_on_a_scale_and_beside_amounts():
    rng, (X, y) = np.random.default_rng(0), planted(p=5)
    lost = X.index % 20 == 0
    assert "na_values=[8, 9]" in doubts(X.assign(q=np.where(lost, rng.choice([8, 9], 200), rng.integers(1, 6, 200))), y)
    assert "na_values=[-9]" in doubts(X.assign(pay=np.where(lost, -9, rng.lognormal(10, 1, 200).round())), y)


def test_wide_tables_of_rounded_numbers_hold_no_codes():
    rng = np.random.default_rng(0)
    assert doubts((100 * rng.standard_t(4, (136, 12_000))).round(), rng.normal(size=136)) == ""


def test_shared_gaps_and_the_traits_of_a_few_towns_are_no_repeats():
    rng, (X, y) = np.random.default_rng(0), planted(600, 12)
    assert "Rows repeat" not in doubts(X.mask(np.tile(X.index % 5 < 3, (12, 1)).T), y, missing="impute")
    town = rng.integers(0, 15, 600)
    assert doubts(X.assign(**{name: rng.normal(size=15)[town] for name in "abcd"}), y) == ""


@pytest.mark.parametrize("seed", range(5))
def test_honest_columns_raise_no_doubt(seed):
    rng, (_, y) = np.random.default_rng(seed), planted(p=3)
    columns = {
        "age": rng.integers(18, 100, 200),
        "change": rng.normal(0, 5, 200).round(),
        "sign": rng.integers(-1, 2, 200),
        "count": rng.poisson(3, 200),
        "dose": rng.choice([0, 1, 2, 5, 10, 100], 200),
        "visits": rng.negative_binomial(1, 0.3, 200),
        "entry": np.arange(200),
        "locus": rng.choice(["AA", "Aa", "aa"], 200),
    }
    assert doubts(pd.DataFrame(columns), y) == ""


def test_running_numbers_spellings_and_dropped_rows():
    X, y = planted(p=4, family="binomial")
    X, y = X.loc[y.sort_values().index], y.sort_values()
    for numbers in (np.arange(200), 1200 - np.arange(200), 10 * np.arange(200.0)):
        assert "'seq' numbers the rows" in doubts(X.assign(seq=numbers), y, "binomial")
    assert "column 'smoker', the levels" in doubts(X.assign(smoker=["Yes", "YES", "yes ", "no"] * 50), y, "binomial")
    assert "missing='impute'" in doubts(X.assign(x3=X.x3.where(X.index % 10 == 0)), y, "binomial", missing="drop")


def test_polars_enums_keep_their_order_and_lazy_frames_work():
    X, y = planted(400, 5, "binomial")
    levels, words = ["well", "ill"], np.where(y, "ill", "well")
    frame = pl.from_pandas(X).with_columns(y=pl.Series(words, dtype=pl.Enum(levels)), site=pl.lit("a"))
    with warnings.catch_warnings(action="ignore", category=SHL0Warning):
        expected = shl0(X, pd.Series(pd.Categorical(words, levels)), "binomial").params
        for given in (frame, frame.lazy()):
            assert_allclose(shl0(given, "y", "binomial").params, expected)


def test_an_xarray_is_matched_by_name():
    X, y = planted(p=5)
    fit = shl0(array := xr.DataArray(X), y)
    assert fit.terms == TRUTH
    assert_allclose(fit.predict(array[:, ::-1]), fit.predict(X))


@pytest.mark.parametrize("stored", [np.array, sparse.csr_matrix])
def test_anndata_gives_its_matrix_and_the_observations_that_are_named(stored):
    X, y = planted(p=5)
    X, notes = X.mask(X.abs() < 0.1, 0).rename(index=str), {"y": y.to_numpy(), "batch": [*"ab"] * 100, "copy": y.values}
    data = anndata.AnnData(stored(X.to_numpy()), pd.DataFrame(notes, X.index), pd.DataFrame(index=X.columns))
    fit, frame = shl0(data, "y", keep=["batch"]), X.assign(batch=notes["batch"])
    assert_allclose(fit.params, shl0(frame, notes["y"], keep=["batch"]).params)
    assert_allclose(fit.predict(data[:, ::-1]), fit.predict(frame))


@pytest.mark.parametrize("slip", ["Zürich.", "\uff3aürich", "Zu\u0308rich"])
def test_a_level_that_is_typed_another_way_is_named(slip):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"site": [slip, *rng.choice(["Zürich", "Bern"], 59)], "x": rng.normal(size=60)})
    with pytest.warns(SHL0Warning, match="In column 'site', the levels .* differ only in"):
        shl0(X, rng.normal(size=60))


@pytest.mark.parametrize("flipped", [False, True])
def test_genotypes_that_were_filled_with_their_means_hold_no_code(flipped):
    calls = (rng := np.random.default_rng(0)).binomial(2, 0.88 if flipped else 0.12, (2000, 5))
    X = pd.DataFrame(np.where(rng.random(calls.shape) < 0.02, np.nan, calls))
    y = rng.normal(size=2000)
    assert not shl0(X.fillna(X.mean()), y).warnings
    with pytest.warns(SHL0Warning, match="holds 9 in"):
        shl0(X.fillna(9), y)
