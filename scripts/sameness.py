"""Do the pairs of real data outlast a change of seed, of the columns' order, or of the search's lookahead?

real_data.py and tables.py say what is read from SHL0_DATA. `studies/titanic.csv` is carData's TitanicSurvival.
"""

import json
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from real_data import INCOMPLETE, REAL, WIDE, read
from tables import TABLES

from shl0_nb import SearchOptions, SHL0Warning, datasets, shl0

ORDERS, LOOKAHEADS = 5, (2, 3)  # the first runs of each data set, and then the others
RUNS = ORDERS + len(LOOKAHEADS)


class Run(NamedTuple):
    X: pd.DataFrame
    y: Any
    family: str
    number: int


def pairs_of(run: Run) -> dict[str, str]:
    """As JSON, the pairs that were selected, those of them that are firm, and all that the fit names in their place."""
    X, y, family, number = run
    search = SearchOptions() if number < ORDERS else SearchOptions(lookahead=LOOKAHEADS[number - ORDERS])
    if 0 < number < ORDERS:
        X = X.iloc[:, np.random.default_rng(number).permutation(X.shape[1])]
    with warnings.catch_warnings(action="ignore", category=SHL0Warning):
        fit = shl0(X, y, family, search=search, missing="impute", random_state=number * (number < ORDERS), n_jobs=1)
    rivals, others = fit.evidence.rival.to_dict(), fit.evidence["stand-ins"].to_dict()
    named = [(j, k) for a, b in fit.interactions for j in (a, *others[a]) for k in (b, *others[b])]
    found = {
        "pairs": fit.interactions,
        "firm": [pair for pair in fit.interactions if not rivals[pair]],
        "named": [*named, *(rival for rival in rivals.values() if isinstance(rival, tuple))],
    }
    return {name: json.dumps(sorted(":".join(sorted(pair)) for pair in pairs)) for name, pairs in found.items()}


def _split(frame: pd.DataFrame, response: str) -> tuple[pd.DataFrame, pd.Series]:
    return frame.drop(columns=response), frame[response]


def _shipped(name: str) -> tuple[pd.DataFrame, pd.Series]:
    data = getattr(sm.datasets, name).load_pandas()
    return data.exog, data.endog


def _run(load: Callable[[], Any], family: str, random_state: Any) -> Run:
    X, y, *_ = load()
    return Run(X, y, "binomial" if np.ndim(y) == 1 and y.nunique() == 2 else family, random_state[-1])


_GAUSSIAN: dict[str, Callable[[], Any]] = {
    **{name: lambda load=load: _split(load(random_state=None), "Y") for name, load in TABLES.items()},
    **{name: partial(load, random_state=[0]) for name, load in (REAL | WIDE).items() if name != "concrete"},
    "listeria": partial(INCOMPLETE["listeria"], random_state=None),
    "prostate": datasets.load_prostate,
    "Titanic": lambda: _split(read("studies/titanic.csv"), "survived"),
    "fair": partial(_shipped, "fair"),
}
REPEATED = {name: partial(_run, load, "gaussian") for name, load in _GAUSSIAN.items()} | {
    "quine": partial(_run, datasets.load_quine, "poisson"),
    "nki70": partial(_run, datasets.load_nki70, "cox"),
    "star98": partial(_run, partial(_shipped, "star98"), "binomial"),
    "randhie": partial(_run, partial(_shipped, "randhie"), "poisson"),
}
