"""Saved and pickled fits."""

import json
import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from oracles import FAMILIES
from scipy import stats
from test_fitting import StudentT

from shl0_nb import SHL0Warning, load, shl0
from shl0_nb._results import storage
from shl0_nb.datasets import planted

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
FIXTURES = Path(__file__).parent / "fixtures"
TWEEDIE = sm.families.Tweedie(sm.families.links.Power(0.1), var_power=1.4)
PROBIT = sm.families.Binomial(sm.families.links.Probit())


@pytest.mark.parametrize(
    ("source", "family"), [*zip(FAMILIES, FAMILIES, strict=True), ("gamma", TWEEDIE), ("binomial", PROBIT)]
)
def test_round_trip(tmp_path, source, family):
    X, y = planted(200, 6, source)
    X = X.assign(size=pd.cut(X.x3, 3), flag=X.x4 > 0, twin=X.x0).rename(columns={"x5": 5})
    fit = shl0(X, y, family, keep=["size", "flag", 5])
    fit.save(tmp_path / "fit.json")
    for again in (load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert (again.terms, again.twins, str(again.summary())) == (fit.terms, fit.twins, str(fit.summary()))
        assert again.history.equals(fit.history) and np.array_equal(again.predict(X), fit.predict(X))
    assert [path.name for path in tmp_path.iterdir()] == ["fit.json"]


def test_a_users_family_must_be_handed_back(tmp_path):
    X, y = planted(100, 4)
    fit = shl0(X, y, StudentT())
    fit.save(path := tmp_path / "fit.json")
    with pytest.raises(ValueError, match="family="):
        load(path).predict(X)
    assert_allclose(load(path, StudentT()).predict(X), fit.predict(X))


def test_every_format_version_has_a_fixture_that_opens():
    for version in (1, 2, 3, 4, 9, storage.VERSION):
        fit, expected = (
            load(FIXTURES / f"fit-v{version}.json"),
            pd.read_csv(FIXTURES / f"fit-v{version}-predictions.csv"),
        )
        assert fit.terms == ("x0", "x1", "x2", "site", ("x1", "x2"))
        assert_allclose(fit.predict(expected, offset=expected.offset), expected["mean"])
        assert "poisson" in str(fit.summary()) and fit.history.terms.iloc[-1] == fit.terms


def test_bad_files(tmp_path):
    text = (FIXTURES / "fit-v1.json").read_text()
    content = json.loads(text)
    cases = {
        "truncated": text[: len(text) // 2],
        "newer": json.dumps(content | {"version": 99}),
        "not a fit": "[1, 2]",
        "damaged": json.dumps(content | {"record": content["record"] | {"coef": []}}),
    }
    for message, bad in cases.items():
        (tmp_path / "bad.json").write_text(bad)
        with pytest.raises(ValueError, match=message):
            load(tmp_path / "bad.json")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "fit.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        shl0(*planted()).save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("link", ["nbinom", "NegativeBinomial"])
def test_a_links_parameter_is_saved(tmp_path, link):
    family = sm.families.NegativeBinomial(getattr(sm.families.links, link)(0.25), alpha=0.25, check_link=False)
    X, y = planted(200, 4, "poisson", effect=0.1)
    (fit := shl0(X, y, family, keep=["x0"])).save(path := tmp_path / "fit.json")
    assert_allclose(load(path).predict(X), fit.predict(X))
    if link == "nbinom":  # as release 0.1.0 wrote it
        path.write_text(path.read_text().replace('["nbinom", {"alpha": 0.25}]', '["nbinom", {}]'))
        with pytest.warns(SHL0Warning, match="lacks the alpha"):
            load(path)
        assert_allclose(load(path, family).predict(X), fit.predict(X))


def test_a_link_that_its_name_does_not_describe_is_not_restored_wrongly(tmp_path):
    family, (X, y) = sm.families.Binomial(sm.families.links.Probit(stats.logistic)), planted(200, 4, "binomial")
    (fit := shl0(X, y, family)).save(path := tmp_path / "fit.json")
    with pytest.raises(ValueError, match="family="):
        load(path).predict(X)
    assert_allclose(load(path, family).predict(X), fit.predict(X))


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(tmp_path, mode):
    (path := tmp_path / "fit.json").touch()
    path.chmod(mode)
    load(FIXTURES / "fit-v4.json").save(path)
    assert path.stat().st_mode & 0o777 == mode
