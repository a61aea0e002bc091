"""Ordinary input gives the right answer, and bad input an error that names the cause."""

import inspect
import pydoc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from oracles import TRUTH
from scipy import sparse

from shl0_nb import SearchOptions, SHL0Warning, fit_glm, screen, shl0, shl0_path, split_inference, stability
from shl0_nb.datasets import planted

X, y = planted(120, 8)
X = (10 * X).round()
POSITIONS = (0, 1, 2, (1, 2))
REFERENCE = fit_glm(X, y, TRUTH)


def read_only(array):
    array.flags.writeable = False
    return array


CONTAINERS = {
    "list": lambda: X.to_numpy().tolist(),
    "int8": lambda: X.to_numpy(np.int8),
    "float16": lambda: X.to_numpy(np.float16),
    "big-endian": lambda: X.to_numpy().astype(">f4"),
    "fortran": lambda: read_only(np.asfortranarray(X.to_numpy())),
    "strided": lambda: np.repeat(X.to_numpy(), 2, axis=1)[:, ::2],
    "object array": lambda: X.to_numpy().astype(object),
    "masked": lambda: np.ma.array(X.to_numpy()),
    "sparse": lambda: sparse.csr_matrix(X.to_numpy()),
    "nullable": lambda: X.astype("Int64"),
    "arrow": lambda: X.astype("float64[pyarrow]"),
    "object frame": lambda: X.astype(object),
    "sparse frame": lambda: X.astype(pd.SparseDtype(float, 0)),
    "polars": lambda: pl.from_pandas(X),
    "arrow table": lambda: pa.Table.from_pandas(X),
    "dict": lambda: X.to_dict("list"),
    "records": lambda: X.to_records(index=False),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_containers(kind):
    fit = shl0(data := CONTAINERS[kind](), y.tolist())
    assert fit.terms in (TRUTH, POSITIONS)
    assert_allclose(fit.params, REFERENCE.params)
    assert_allclose(fit.predict(data), REFERENCE.predict(X))


def test_memory_map_and_nothing_is_modified(tmp_path):
    np.save(tmp_path / "x.npy", X.to_numpy())
    assert shl0(np.load(tmp_path / "x.npy", mmap_mode="r"), pl.Series(y.to_numpy())).terms == POSITIONS
    arrays = [
        np.asfortranarray(X.to_numpy(copy=True)),
        y.to_numpy(copy=True),
        np.full(120, 2.0),
        np.arange(120.0) / 999,
    ]
    copies = [array.copy() for array in arrays]
    shl0(*arrays[:2], weights=arrays[2], offset=arrays[3]).predict(arrays[0], offset=arrays[3])
    assert all(np.array_equal(a, b) for a, b in zip(arrays, copies, strict=True))


@pytest.mark.parametrize("dtype", ["category", "string", "string[pyarrow]", object, "polars"])
def test_factor_types(dtype):
    frame = X.assign(group=np.where(X.x2 > 0, "None", "NA"), flag=X.x0 > 0)
    frame = pl.from_pandas(frame) if dtype == "polars" else frame.astype({"group": dtype, "flag": "boolean"})
    fit = fit_glm(frame, y, ["flag", ("x1", "group")])
    assert list(fit.params.index) == ["Intercept", "x1", "group[T.None]", "flag[T.True]", "x1:group[T.None]"]
    assert_allclose(fit.predict(frame), fit.to_statsmodels().fittedvalues)


@pytest.mark.parametrize("levels", [(False, True), (1, 2), (-1, 1), (0.0, 1.0), ("healthy", "ill")])
def test_binary_codings(levels):
    event = (y > 0).to_numpy()
    fit = fit_glm(X, [levels[e] for e in event.tolist()], ["x0"], "binomial")
    assert fit.params.equals(fit_glm(X, event * 1, ["x0"], "binomial").params)
    assert f"event is the level {int(levels[1]) if levels == (0, 1) and levels[1] is not True else levels[1]!r}" in str(
        fit.summary()
    )


def test_category_order_sets_the_event():
    response = pd.Series(pd.Categorical(np.where(y > 0, "case", "control"), ["control", "case"]))
    assert fit_glm(X, response, ["x0"], "binomial").params["x0"] > 0


def spoiled(column, value, dtype=float):
    frame = X.astype({column: dtype})
    frame.loc[5, column] = value
    return frame


BAD = [
    ({"X": spoiled("x3", np.nan)}, "missing values in column 'x3', row 5"),
    ({"X": spoiled("x3", pd.NA, "Int64")}, "missing values in column 'x3'"),
    ({"X": spoiled("x3", np.inf), "missing": "drop"}, "infinite values in column 'x3'"),
    ({"X": spoiled("x3", "n.d.", object)}, "'x3' holds numbers, but also 'n.d.' in row 5"),
    ({"X": np.ma.masked_greater(X.to_numpy(), 20)}, "missing values"),
    ({"X": X.assign(day=pd.Timestamp("2020-01-01"))}, "'day' holds datetime"),
    ({"X": X.assign(z=1j)}, "'z' holds complex"),
    ({"X": X.rename(columns={"x4": "x3"})}, "more than one column named 'x3'"),
    ({"X": X.iloc[:, :0]}, "no columns"),
    ({"X": X.assign(x3=np.nan), "missing": "drop"}, "'x3' has 120 missing"),
    ({"X": [[1, 2], [3]]}, "differ in length"),
    ({"X": "data.csv"}, "must be a data frame"),
    ({"X": np.zeros((120, 2, 2))}, "dimensions"),
    ({"X": sparse.csr_matrix((10**6, 10**6))}, "7,450.6 GiB"),
    ({"y": y[:-1]}, "120 rows, but y has 119"),
    ({"y": y[::-1]}, "index of y differs"),
    ({"y": y.where(y < 2)}, "y has missing"),
    ({"y": np.ones(120)}, "constant"),
    ({"y": y * 1e200}, "Rescale"),
    ({"y": np.where(y > 0, "a", "b"), "family": "gaussian"}, "family='binomial'"),
    ({"family": "poisson"}, "whole number"),
    ({"family": "gamma"}, "positive"),
    ({"family": "binomial"}, "two levels"),
    ({"family": "binomial", "y": np.arange(120) % 5, "trials": 3}, "from 0 to trials"),
    ({"family": "cox"}, "time and event"),
    ({"family": "cox", "y": np.column_stack([y**2, y * 0])}, "no events"),
    ({"family": "cox", "y": np.column_stack([y > 0, y**2])}, "order is time, event"),
    ({"family": "logit"}, "Unknown family"),
    ({"family": "negbin", "y": np.arange(120), "offset": np.arange(120)}, "pass its logarithm"),
    ({"family": sm.families.Gaussian(sm.families.links.Log()), "y": y - 99}, "cannot fit even the mean"),
    ({"keep": ["x1:x2"]}, "written as a tuple"),
    ({"trials": 5, "family": "gaussian"}, "belongs to family='binomial'"),
    ({"weights": -np.ones(120)}, "0 or more"),
    ({"weights": np.full(120, 1 / 120), "weight_type": "frequency"}, "frequencies"),
    ({"offset": np.ones(3)}, "offset has 3"),
    ({"keep": ["X1"]}, "Did you mean 'x1'"),
    ({"kappa": "gic"}, "kappa"),
    ({"kappa": -1}, "positive"),
    ({"kappa": np.nan}, "positive"),
    ({"level": 5}, "between 0 and 1"),
    ({"kappa": "bic", "lam": 0.1}, "not both"),
    ({"search": "fast"}, "search must be one of"),
    ({"missing": "ignore"}, "'raise' or 'drop'"),
    ({"n_jobs": 0}, "n_jobs"),
    ({"client": "localhost"}, "Client"),
    ({"random_state": "a"}, "random_state"),
]


@pytest.mark.parametrize(("arguments", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        shl0(**{"X": X, "y": y} | arguments)


@pytest.mark.parametrize("call", [shl0, fit_glm, screen, shl0_path, stability, split_inference])
def test_every_call_shows_the_data_arguments_and_refuses_others(call):
    text = pydoc.render_doc(call, renderer=pydoc.plaintext)
    for name in ("trials", "weights", "offset", "keep", "quadratic", "missing"):
        assert name in inspect.signature(call).parameters and f"- `{name}`: " in text
    with pytest.raises(TypeError, match=f"{call.__name__}.* 'ofset'. Did you mean 'offset'"):
        call(X, y, ofset=0)


def test_too_many_levels():
    with pytest.raises(ValueError, match="'zip' has 1,500 levels"):
        shl0(pd.DataFrame({"zip": pd.Categorical(np.arange(6000) % 1500)}), np.arange(6000.0))


def test_missing_rows_are_dropped_and_counted():
    fit = shl0(spoiled("x7", np.nan), y.where(y.index != 9), missing="drop")
    assert_allclose(fit.params, fit_glm(X.drop([5, 9]), y.drop([5, 9]), TRUTH).params)
    assert "Dropped 2 rows" in str(fit.summary())


def test_identifiers_and_copies_of_the_response_warn():
    with pytest.warns(SHL0Warning, match="identifiers.*'id'"):
        assert shl0(X.assign(id=[f"P{i}" for i in range(120)]), y).terms == TRUTH
    with pytest.warns(SHL0Warning, match="'leak' is a copy of the response"):
        assert shl0(X.assign(leak=2 * y), y).terms == ("leak",)


def test_predict_matches_by_name_and_names_what_is_wrong():
    frame = X.assign(site=[*"abc"] * 40)
    fit = fit_glm(frame, y, ["x0", "site"])
    assert_allclose(fit.predict(frame[["site", "x0"]].assign(junk=None).iloc[[4]]), fit.predict(frame)[[4]])
    assert fit.predict(frame.iloc[:0]).shape == (0,)
    for new, message in [
        (frame.assign(site="z"), "'site' has the level 'z'"),
        (frame.drop(columns="x0"), "no column 'x0'"),
        (frame.assign(x0=np.nan), "missing values in column 'x0'"),
        (frame.assign(x0="high"), "'x0' was numeric"),
        (np.zeros((3, 2)), "fitted on 9"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit.predict(new)


def test_predicting_one_case():
    expected = REFERENCE.predict(X)[[3]]
    for case in (X.iloc[3], X.iloc[3].to_dict()):
        assert_allclose(REFERENCE.predict(case), expected)
        assert_allclose(shl0(X.to_numpy(), y).predict(dict(case)), expected)


def test_a_censoring_word_is_never_the_event():
    Z, survival = planted(family="cox")
    worded = survival.assign(event=survival.event.map({1: "dead", 0: "living"}))
    assert fit_glm(Z, worded, TRUTH, "cox").params.equals(fit_glm(Z, survival, TRUTH, "cox").params)


@pytest.mark.filterwarnings("ignore:The design matrix")
def test_to_statsmodels_warns_if_raw_columns_defeat_it():
    with pytest.warns(SHL0Warning, match="rescale"):
        fit_glm(X.assign(x1=1e9 * X.x1 + 5e10), y, [*TRUTH, ("x1", "x1")]).to_statsmodels()


def test_awkward_names_keep_their_own_coefficients():
    frame = X.rename(columns={"x0": "a:b", "x1": "a", "x2": "b", "x3": "Intercept"})
    fit = shl0(frame, y, keep="Intercept")
    assert fit.terms == ("a:b", "a", "b", "Intercept", ("a", "b"))
    assert list(fit.params.index) == ["Intercept", "`a:b`", "a", "b", "`Intercept`", "a:b"]
    assert_allclose(fit_glm(frame, y, fit.terms).predict(frame), fit.predict(frame))


@pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
@pytest.mark.parametrize("search", ["thorough", "paper"])
class TestAwkwardData:
    def test_constant_and_duplicate_columns(self, search):
        assert shl0(X.assign(c=0.1, d=0, e="same", f=X.x1, g=X.x2), y, search=search).terms == TRUTH
        assert shl0(X * 0, y, search=search).terms == ()

    def test_exclusive_indicators_and_genotypes(self, search):
        rng = np.random.default_rng(0)
        Z = np.column_stack([rng.binomial(2, 0.3, (400, 40)), np.eye(12)[rng.integers(12, size=400)]])
        assert shl0(Z, 2 * Z[:, 3] * Z[:, 7] + 3 * Z[:, 45] + rng.normal(size=400), search=search).terms == (
            3,
            7,
            45,
            (3, 7),
        )

    @pytest.mark.parametrize(("scale", "shift"), [(1000, 1e8), (1e-200, 0), (1e200, 0)])
    def test_extreme_columns(self, search, scale, shift):
        frame = X.assign(x1=scale * X.x1 + shift)
        fit = shl0(frame, y, search=search)
        assert_allclose(fit.predict(frame), REFERENCE.predict(X))
        assert_allclose(fit.bse["x1:x2"] * scale, REFERENCE.bse["x1:x2"])

    @pytest.mark.parametrize(("scale", "shift"), [(1e-150, 0), (1e-12, 0), (1e150, 0), (1, 1e11)])
    def test_extreme_responses(self, search, scale, shift):
        fit = shl0(X, scale * y + shift, search=search)
        assert fit.terms == TRUTH and fit.converged
        assert_allclose(fit.params.iloc[1:] / scale, REFERENCE.params.iloc[1:], rtol=1e-3)

    @pytest.mark.parametrize("family", ["gaussian", "gamma"])
    def test_noiseless_response(self, search, family):
        Z, _ = planted(100, 200)
        eta = Z.x0 + Z.x1 * Z.x2
        assert shl0(Z, eta if family == "gaussian" else np.exp(eta / 2), family, search=search).terms == TRUTH

    def test_aic_with_twenty_rows(self, search):
        fit = shl0(*planted(20, 100), kappa="aic", search=search)
        assert fit.df <= 10 and np.isfinite([fit.gic, *fit.bse]).all()

    @pytest.mark.parametrize("family", ["poisson", "negbin"])
    def test_huge_counts(self, search, family):
        Z, _ = planted(150, 20)
        counts = np.random.default_rng(0).poisson(np.exp(26.7 + 0.3 * (Z.x0 + Z.x1 * Z.x2)))
        fit = shl0(Z, counts, family, search=search)
        assert counts.max() > 1e12 and fit.terms == TRUTH and fit.converged
        assert_allclose(fit.params["x1:x2"], 0.3, rtol=1e-5)

    def test_a_separating_column(self, search):
        Z, _ = planted(100, 600)
        with pytest.warns(SHL0Warning, match="Complete separation: 'x4'"):
            assert shl0(Z, Z.x4 > 0.2, "binomial", search=search).terms == ("x4",)

    def test_one_or_two_variables(self, search):
        assert shl0(X.x0, y, search=search).terms == ("x0",)
        assert shl0(X[["x1", "x2"]], y, search=search, kappa="ebic").terms == TRUTH[1:]
        assert screen(X.x0, y).selected == ("x0",) == shl0_path(X.x0, y).at("bic").terms

    @pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
    def test_an_empty_selection(self, search, family):
        Z, response = planted(100, 20, family, effect=0)
        fit = shl0(Z, response, family, search=SearchOptions(search))
        assert fit.terms == () and "Nearest misses" in str(fit.summary())
        assert_allclose(fit.predict(Z[[]]), np.full(100, 1 if family == "cox" else response.mean()))


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox", "ordinal"])
def test_y_may_name_columns_of_x(family):
    X, y = planted(300, 6, family)
    frame, names = pd.concat([X, y], axis=1), list(y.columns) if family == "cox" else "y"
    before, expected = frame.copy(), shl0(X, y, family)
    for table in (frame, frame.to_dict("list")):
        assert shl0(table, names, family).params.equals(expected.params)
    assert screen(frame, names, family).selected == screen(X, y, family).selected
    assert frame.equals(before)


def test_a_response_name_that_is_absent_or_ambiguous():
    X, y = planted(50, 3)
    with pytest.raises(ValueError, match="Did you mean 'yield'"):
        shl0(X.assign(**{"yield": y}), "Yield")
    with pytest.raises(ValueError, match="no names"):
        shl0(X.to_numpy(), "x0")
    with pytest.raises(ValueError, match="several columns called 'y'"):
        shl0(pd.concat([X, y, y], axis=1), "y")
