"""A report says all that was done to the data, and unusual input gets an answer or a plain refusal."""

import html
import os
import re
import subprocess
import sys
from configparser import ConfigParser
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from oracles import TRUTH
from packaging.requirements import Requirement
from scipy import sparse

from shl0_nb import SHL0Warning, fit_glm, join_samples, load, shl0
from shl0_nb._support import memory
from shl0_nb.datasets import planted

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")


def text_of(fit):
    return html.unescape(re.sub(r"<[^>]*>", " ", fit._page()))


def test_a_report_tells_of_a_join_and_names_every_sample_that_was_lost(tmp_path):
    X, y = (part.rename(index="S{}".format) for part in planted(400, 6, "binomial"))
    X, samples = join_samples(X.assign(x4=X.x4.mask(X.x5 > 2)), y[40:].mask(y.index[40:] == "S77").to_frame())
    shl0(X, samples.y, "binomial", missing="impute").save(tmp_path / "fit.json")
    page, methods = text_of(load(tmp_path / "fit.json")).split(" Methods ")
    assert all(f"'S{i}'" in page for i in range(40)) and "no warning" not in page
    for words in ("left out 40 samples without phenotypes", "dropped 1 row with", "We filled"):
        assert words in methods
    assert f"359 rows, with {samples.y.sum():.0f} events" in methods and not re.search(r"\bcases?\b", page + methods)


def test_methods_name_the_design():
    X, y = planted(240, 4, "cox")
    X = X.assign(w=1 + X.index % 2 / 3, ward=X.index // 8)
    fit = shl0(X.drop(columns="ward"), y, "cox", weights="w", weight_type="frequency", strata=X.ward % 2)
    assert "240 rows of total weight 280, with" in text_of(fit) and "240 rows of total" in str(fit.summary())
    assert "Weights (w) counted as frequencies" in text_of(fit) and "2 strata (ward)" in text_of(fit)
    assert "30 groups of rows (ward)" in text_of(shl0(X, X.x0 + y.event, groups="ward"))
    assert "an ordinal model" in text_of(shl0(*planted(200, 4, "ordinal"), "ordinal"))


def test_a_sparse_boolean_anndata():
    X = np.random.default_rng(0).random((300, 8)) < 0.3
    y = 3.0 * X[:, 1] * X[:, 2] + np.random.default_rng(1).normal(size=300)
    fit = shl0(anndata.AnnData(sparse.csr_matrix(X)), y)
    assert ("1", "2") in fit.interactions
    np.testing.assert_allclose(fit.params, shl0(1.0 * X, y).params)


def test_statsmodels_has_our_errors_with_groups_and_frequencies():
    X, y = planted(400, 4)
    groups = X.index // 4
    fit = fit_glm(X, y + np.sin(groups), TRUTH, groups=groups, weights=1 + X.index % 7, weight_type="frequency")
    np.testing.assert_allclose(fit.to_statsmodels().bse, fit.bse, rtol=0.02)


def test_as_many_coefficients_as_rows():
    X, y = planted(6, 5)
    with pytest.warns(SHL0Warning, match="6 coefficients for 6 rows"):
        shl0(X, y, keep=list(X))


def test_survival_curves_that_would_not_fit_are_refused(monkeypatch):
    X, y = planted(300, 3, "cox")
    fit, many = fit_glm(X, y, TRUTH, "cox"), pd.concat([X] * 100)
    monkeypatch.setattr(memory, "free_memory", lambda: (10**8, "here"))
    with pytest.raises(ValueError, match=r"needs about.*times="):
        fit.survival(many)
    assert fit.survival(many, [1, 2]).shape == (30_000, 2)


def test_a_loop_compiles_without_a_cache_that_is_empty_or_unwritable(tmp_path):
    (tmp_path / "loop.py").write_text(
        "from shl0_nb._support.compiled import compiled\n@compiled()\ndef twice(x):\n  return 2 * x\nprint(twice(21))"
    )

    def answer():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "loop.py"], cwd=tmp_path, env=environment)

    assert answer() == b"42\n"
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert answer() == b"42\n"
    index.unlink()
    index.mkdir()  # which even root cannot write to
    assert answer() == b"42\n"


def test_intel_macs_get_a_numba_that_has_wheels():
    (settings := ConfigParser()).read(Path(__file__).parents[1] / "settings.ini", encoding="utf-8")
    wanted = [own for own in map(Requirement, settings["DEFAULT"]["requirements"].split()) if own.name == "numba"]

    def allowed(version, machine):
        place = {"sys_platform": "darwin", "platform_machine": machine}
        return all(version in own.specifier for own in wanted if not own.marker or own.marker.evaluate(place))

    assert allowed("0.62.1", "x86_64") and not allowed("0.63.0", "x86_64") and allowed("0.63.0", "arm64")
