"""Prediction on eight ordinary tables, beside an explainable boosting machine.

They are read from `tables/NAME.csv.gz` in the folder that SHL0_DATA names, with complete rows only and the response in
the column Y. They come from the R packages ISLR (auto, college), ISLR2 (bike, as the log of the riders), modeldata
(churn, concrete, credit), ggplot2 (6000 diamonds, as the log of the price) and datasets (quakes, as the depth).
The machine is that of interpret-core, which this study needs: pip install interpret-core==0.7.8
"""

import os
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shl0_nb import SHL0Warning, shl0

HELD_OUT = 0.25


def _read(name: str, random_state: Any) -> pd.DataFrame:
    return pd.read_csv(Path(os.environ["SHL0_DATA"], "tables", f"{name}.csv.gz"))


def beside_ebm(table: pd.DataFrame) -> dict[str, float]:
    """The held-out error, as the log loss of a binary response and otherwise the RMSE, and the seconds to fit."""
    from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor

    X, y, test = table.drop(columns="Y"), table.Y, np.random.default_rng(0).random(len(table)) < HELD_OUT
    binary, began = y.nunique() == 2, time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=SHL0Warning):
        fit = shl0(X[~test], y[~test], "binomial" if binary else "gaussian", n_jobs=1)
        seconds, ours, began = time.perf_counter() - began, fit.predict(X[test]), time.perf_counter()
    machine = (ExplainableBoostingClassifier if binary else ExplainableBoostingRegressor)(outer_bags=2, n_jobs=1)
    machine.fit(X[~test], y[~test])
    found = {
        "rows": len(X),
        "pairs": len(fit.interactions),
        "seconds": seconds,
        "ebm_seconds": time.perf_counter() - began,
    }
    theirs = machine.predict_proba(X[test])[:, 1] if binary else machine.predict(X[test])
    for name, mean in (("error", ours), ("ebm_error", theirs)):
        misses = np.abs(y[test] - mean)
        found[name] = -np.log1p(-misses).mean() if binary else np.sqrt((misses**2).mean())
    return {name: float(f"{value:.4g}") for name, value in found.items()}


NAMES = ("auto", "bike", "churn", "college", "concrete", "credit", "diamonds", "quakes")
TABLES = {name: partial(_read, name) for name in NAMES}
