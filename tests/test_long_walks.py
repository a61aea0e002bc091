"""Walks that use a cached inverse visit the same models as walks that refit every promising move."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from shl0_nb import SearchOptions, shl0

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
ROWS = 80


def study(kind, rng):
    X = rng.normal(size=(ROWS, 10))
    if kind == "aliased":
        X[:, 5:] = X[:, 5:] > 0.8
        X[:, 4] = X[:, 0] + X[:, 1]
    eta = X[:, 0] + X[:, 1] * X[:, 2] - X[:, 3] * X[:, 8]
    if kind in ("counts", "huge counts"):
        offset = rng.normal(0 if kind == "counts" else 18, 0.3, ROWS)
        return X, rng.poisson(np.exp(offset + eta / 2)), {"family": "poisson", "offset": offset}
    trials = 1 if kind == "separated" else 10
    options = {
        "weights": {"weights": 1 + np.arange(ROWS) % 3},
        "squares": {"quadratic": True},
        "kept": {"keep": [5, (6, 7)]},
        "prices": {"kappa": "auto"},
    }.get(kind, {})
    y = rng.binomial(trials, special.expit(3 * eta))
    return X, y, {"family": "binomial", "trials": trials if trials > 1 else None, **options}


KINDS = ["plain", "separated", "aliased", "weights", "squares", "kept", "prices", "counts", "huge counts"]


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_the_history_is_that_of_the_plain_walks(seed, kind, tune):
    X, y, options = study(kind, np.random.default_rng(seed))
    options = {"kappa": 5, "curves": False, "search": SearchOptions("paper", restarts=2, rounds=1), **options}
    tune(DEAR_INFORMATION=0)
    quick = shl0(X, y, **options).history
    tune(DEAR_INFORMATION=np.inf)
    plain = shl0(X, y, **options).history
    assert quick.terms.tolist() == plain.terms.tolist() and len(plain) > 4
    assert_allclose(quick.gic, plain.gic, atol=1e-5)
