"""Packed columns give the dense answers, and what cannot fit in memory is refused."""

import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from shl0_nb import screen, shl0
from shl0_nb._data import variables
from shl0_nb._data.prepare import prepare
from shl0_nb._glm.packed import PackedDesign, packed
from shl0_nb._search import full_scan
from shl0_nb._support import memory

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")


def genotypes(seed, n=400, p=40):
    rng = np.random.default_rng(seed)
    X = rng.binomial(2, rng.uniform(0.15, 0.4, p), (n, p)).astype(np.int8)
    return X, X[:, 0] - X[:, 1] + 1.5 * X[:, 1] * X[:, 2] + rng.normal(size=n)


def with_covariates(X):
    rng = np.random.default_rng(1)
    return pd.DataFrame(X).assign(age=rng.normal(1e6, 3, len(X)), site=rng.choice([*"abc"], len(X)), one=1)


def with_gaps(X):
    return pd.DataFrame(X, dtype="Int8").mask(np.random.default_rng(2).random(X.shape) < 0.01)


def with_stored_zeros(X):
    matrix = sparse.csr_array(X * 0.5)
    matrix.data[::7] = 0
    return matrix


FORMS = {
    "bytes": (lambda X: X, {}),
    "covariates": (with_covariates, {"keep": ["age", "site"]}),
    "factors": (lambda X: pd.DataFrame(X).astype("category"), {}),
    "imputed": (with_gaps, {"missing": "impute"}),
    "dropped": (with_gaps, {"missing": "drop"}),
    "weighted": (lambda X: X, {"weights": np.arange(400) % 3}),
    "background": (lambda X: X, {"background": True}),
    "stored zeros": (with_stored_zeros, {}),
    "sparse frame": (lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, 0)), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_packed_columns_give_the_dense_answers(form, monkeypatch, forced_scans):
    (X, y), (make, options) = genotypes(0), FORMS[form]
    given, family = make(X), "binomial" if form in ("bytes", "imputed") else "gaussian"
    y = y > np.median(y) if family == "binomial" else y
    dense = given.toarray() if sparse.issparse(given) else given
    expected, scores = shl0(dense, y, family, **options), screen(dense, y, family).scores if not options else None
    monkeypatch.setattr(variables, "PACKED_FROM", 0)
    assert isinstance(prepare(given, y, family, **options).design, PackedDesign)
    fit = shl0(given, y, family, **options)
    assert fit.terms == expected.terms and len(fit.terms) > 1
    assert_allclose(np.r_[fit.params, fit.bse], np.r_[expected.params, expected.bse], rtol=1e-6)
    if scores is not None:
        assert_allclose(screen(given, y, family).scores.sort_index(), scores.sort_index(), rtol=1e-6)
        assert_allclose(fit.predict(given), expected.predict(dense), rtol=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_packing_loses_nothing(seed):
    rng = np.random.default_rng(seed)
    palettes = [[0, 1, 2], [0, 1, np.nan], [-128, 127], [0, 128, 300], [0, 0.5], [0, np.inf, np.nan]]
    columns = np.array([rng.choice(palettes[kind], 30) for kind in rng.integers(6, size=17)], float)
    store = packed(np.array_split(columns, 3), rng.random(17) < 0.3, 30)
    chosen, rows = rng.permutation(17)[:9], rng.random(30) < 0.5
    assert_array_equal(store[:], columns)
    assert_array_equal(store.restrict(chosen, rows)[:], columns[np.ix_(chosen, rows)])


def test_features_that_never_meet_are_passed_over_and_no_answer_changes(monkeypatch, tune):
    rng, scored, score = np.random.default_rng(0), [], full_scan.surplus_of
    X = 1.0 * (rng.random((600, 300)) < 0.03)
    X[:15, :2] = 1
    y = 3 * X[:, 0] * X[:, 1] + 2 * X[:, 2] + rng.normal(size=600)
    monkeypatch.setattr(full_scan, "surplus_of", lambda *given: scored.append(len(given[-1])) or score(*given))
    quick, few = shl0(X, y), sum(scored)
    tune(CROWDED=1)
    assert shl0(X, y).params.equals(quick.params) and few < sum(scored) / 5


@pytest.mark.parametrize(
    ("membership", "limit", "usage"),
    [
        ("0::/pod/app", "pod/memory.max", "anon"),
        ("0::/", "memory.max", "anon"),
        ("4:memory:/pod", "memory/pod/memory.limit_in_bytes", "total_rss"),
    ],
)
def test_the_guard_sees_a_containers_limit(tmp_path, monkeypatch, membership, limit, usage):
    for name, text in {"self/cgroup": membership, "meminfo": "MemAvailable: 99000000 kB", limit: 100 * 2**20}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    (tmp_path / limit).with_name("memory.stat").write_text(f"{usage} {60 * 2**20}\nfile {30 * 2**20}\n")
    monkeypatch.setattr(memory, "PROC", tmp_path)
    monkeypatch.setattr(memory, "GROUPS", tmp_path)
    X = np.random.default_rng(0).normal(size=(1000, 5000))
    with pytest.raises(ValueError, match=r"5,000 columns. A fit needs about .* 40 MiB is free under the container's"):
        shl0(X, X[:, 0])


CAPPED = """
import gzip, io, resource, sys, warnings
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
import numpy as np, pandas as pd
from scipy import sparse
from shl0_nb import read_table, shl0
from shl0_nb.datasets import planted
y = np.random.default_rng(0).normal(size=4000)
for work in sys.argv[1:]:
    try:
        print(eval(work))
    except ValueError as error:
        print(error)
"""
REFUSED = "needs about [0-9.,]+ .iB of memory, and [0-9]+ MiB is free under the address-space limit"
UNDER_A_CAP = {
    "shl0(np.broadcast_to(y[:, None], (4000, 50_000)), y)": REFUSED,
    "shl0(np.broadcast_to(np.int8(y)[:, None], (4000, 500_000)), y)": REFUSED,
    "shl0(pd.DataFrame({j: pd.Categorical(np.arange(4000) % 900) for j in range(40)}), y)": "SHL0Result",
    "shl0(pd.DataFrame({j: pd.Categorical(np.arange(4000) % 900) for j in range(40)}), y, missing='impute')": REFUSED,
    "shl0(np.resize(y, (30_000, 7)), np.resize(y, 30_000), background=True)": "30,000|GiB",
    r"read_table(io.BytesIO(gzip.compress(b'a,b\n' + b'1,2\n' * 2**25, 1)))": REFUSED,
    r"read_table(io.BytesIO(gzip.compress(b'a,b\n' + b'1,2\n' * 2**23 + b'1\n', 1)))": "Line 8388610 has 1 cell",
    r"read_table(io.BytesIO(gzip.compress(b'1,' * 2**26, 1)))": REFUSED,
    "shl0(*planted(), n_jobs=64).interactions": "'x1', 'x2'",
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit that is enforced")
def test_under_a_cap_work_is_done_or_refused_with_the_figure():
    usual = {name: value for name, value in os.environ.items() if not name.startswith("MALLOC_")}  # CI hoards memory
    command = [sys.executable, "-c", CAPPED, *UNDER_A_CAP]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, env=usual)
    assert done.returncode == 0, done.stderr
    for line, (work, pattern) in zip(done.stdout.splitlines(), UNDER_A_CAP.items(), strict=True):
        assert re.search(pattern, line), (work, line)
