"""Time one peer on saved data, in the peer's own environment. Prints its time and its terms as JSON."""

import json
import sys
import time
from itertools import combinations
from typing import Any

import numpy as np


def run_abess(X: Any, y: Any) -> tuple[list[Any], str]:
    """Best subset selection by EBIC, on the matrix of all main effects and pairs."""
    from abess import LogisticRegression

    pairs = np.array(list(combinations(range(X.shape[1]), 2)))
    expanded = np.hstack([X, X[:, pairs[:, 0]] * X[:, pairs[:, 1]]])
    coef = LogisticRegression(ic_type="ebic", thread=1).fit(expanded, y).coef_
    terms = [*range(X.shape[1]), *pairs.tolist()]
    return [terms[i] for i in np.flatnonzero(coef)], "by EBIC"


def run_adelie(X: Any, y: Any) -> tuple[list[Any], str]:
    """The group lasso path over main effects and pairs. It chooses no model, so we report its last."""
    import adelie as ad

    p, Z = X.shape[1], np.asfortranarray((X - X.mean(axis=0)) / X.std(axis=0))
    pairs = ad.matrix.interaction(Z, {j: None for j in range(p)})
    design = ad.matrix.concatenate([ad.matrix.dense(Z), pairs], axis=1)
    groups = np.concatenate([np.arange(p), p + pairs.groups])
    state = ad.grpnet(design, ad.glm.gaussian(y), groups=groups, n_threads=1, progress_bar=False)
    active = np.unique(np.searchsorted(groups, state.betas[-1].indices, side="right") - 1)
    chosen = np.array(pairs._pairs)[active[active >= p] - p].tolist()
    mains = {*active[active < p].tolist(), *(j for pair in chosen for j in pair)}
    return [*mains, *chosen], "at the end of its path"


if __name__ == "__main__":
    name, data = sys.argv[1], np.load(sys.argv[2])
    __import__(name)
    times: list[float] = []
    while len(times) < 5 and sum(times) < 20:
        began = time.perf_counter()
        terms, where = {"abess": run_abess, "adelie": run_adelie}[name](data["X"], data["y"])
        times.append(time.perf_counter() - began)
    print(json.dumps({"seconds": min(times), "terms": terms, "where": where}))
