"""Studies on public data.

Some sets have no loader, and are read from the folder that SHL0_DATA names:

- `hiv_nrti.csv.gz`: from Rhee et al. (2006), by way of the R package MTPS. The resistance to five drugs
  comes first, and then 228 mutations.
- `gametes/n1600-h0.4-e1.txt.gz` and 31 others: 20 SNPs and `Class`, separated by tabs, simulated by Urbanowicz et
  al. (2018) for their rebate-benchmark. A name gives the rows, the heritability and the difficulty.
  `gametes/gaps.txt.gz` lacks a tenth of its genotypes, and `gametes/3class.txt.gz` has three classes.
- `listeria.csv.gz`: from Boyartchuk et al. (2001), by way of the R package qtl. The hours that 120 mice survived,
  `T264`, and then 133 markers, coded 1 to 3. A 5 means "not 1".
- `riboflavin.csv.gz`: from DSM, in Bühlmann, Kalisch and Meier (2014), by way of the R package hdi. `y` and 4088 genes.
"""

import json
import os
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shl0_nb import SHL0Result, SHL0Warning, shl0
from shl0_nb.datasets import load_ames, load_concrete, load_diabetes, load_wheat

KAPPAS = ("auto", "fwer")
FOLDS = 5


class Table(NamedTuple):
    X: pd.DataFrame
    y: pd.Series
    fold: int = 0


def read(name: str, **options: Any) -> pd.DataFrame:
    if "SHL0_DATA" not in os.environ:
        raise FileNotFoundError(f"This study reads {name}. Set SHL0_DATA to the folder that holds it.")
    return pd.read_csv(Path(os.environ["SHL0_DATA"]) / name, **options)


def _fit(X: pd.DataFrame, y: pd.Series, family: str = "gaussian", kappa: str = "auto", **options: Any) -> SHL0Result:
    with warnings.catch_warnings(action="ignore", category=SHL0Warning):
        return shl0(X, y, family, kappa=kappa, n_jobs=1, **options)


def _gametes(name: str, random_state: Any) -> Table:
    frame = read(f"gametes/{name}.txt.gz", sep="\t")
    return Table(frame.drop(columns="Class").astype("category"), frame.Class)


def epistasis(table: Table) -> dict[str, int]:
    counts = {}
    for kappa in KAPPAS:
        pairs = [set(pair) for pair in _fit(table.X, table.y, "binomial", kappa).interactions]
        found = int({"M0P0", "M0P1"} in pairs)
        counts |= {f"found_{kappa}": found, f"false_{kappa}": len(pairs) - found}
    return counts


def _ames() -> tuple[pd.DataFrame, pd.Series]:
    X, price = load_ames()
    return X, np.log(price)


def _hiv() -> tuple[pd.DataFrame, pd.Series]:
    frame = read("hiv_nrti.csv.gz")
    return frame.iloc[:, 5:], frame.filter(like="3TC").iloc[:, 0]


def _table(load: Callable[[], tuple[pd.DataFrame, pd.Series]], random_state: Any) -> Table:
    return Table(*load(), fold=random_state[-1])  # a study's seed ends with the number of the replication


def _nonzero_rows(X: pd.DataFrame, term: Any) -> int:
    return int((X[list(term) if isinstance(term, tuple) else [term]] != 0).all(axis=1).sum())


def describe(table: Table) -> dict[str, str]:
    """What each selection keeps and rejects, as JSON."""
    found = {}
    for kappa in KAPPAS:
        fit = _fit(table.X, table.y, kappa=kappa)
        parts = {name: getattr(fit, name) for name in ("main_effects", "interactions", "curves", "variance", "df")}
        parts["rejected"] = fit.rejected[["term", "reason", "explanation"]].to_numpy().tolist()
        parts["thin_terms"] = sum(_nonzero_rows(table.X, term) <= 2 for term in fit.terms)
        found[kappa] = json.dumps(parts)
    return found


def cross_validate(table: Table) -> dict[str, float]:
    """The errors on one fold."""
    X, y, fold = table
    test = np.random.default_rng(0).permutation(len(X)) % FOLDS == fold
    sums: dict[str, float] = {"rows": int(test.sum())}
    for kappa in KAPPAS:
        with warnings.catch_warnings(action="ignore", category=SHL0Warning):
            errors = y[test] - _fit(X[~test], y[~test], kappa=kappa).predict(X[test], unseen="average")
        sums |= {
            f"squares_{kappa}": float(f"{errors @ errors:.5g}"),
            f"sizes_{kappa}": float(f"{errors.abs().sum():.5g}"),
        }
    return sums


def _riboflavin() -> tuple[pd.DataFrame, pd.Series]:
    frame = read("riboflavin.csv.gz")
    return frame.drop(columns="y"), frame.y


def predict_wide(table: Table) -> dict[str, float]:
    """One fold's share of the unexplained variance, with and without a background. Every fifth has a new split."""
    X, y, number = table
    test, shares = np.random.default_rng(number // FOLDS).permutation(len(X)) % FOLDS == number % FOLDS, {}
    for name, background in (("sparse", False), ("background", True)):
        errors = y[test] - _fit(X[~test], y[~test], background=background).predict(X[test])
        shares[name] = round(float(errors @ errors / (len(y) * y.var(ddof=0))), 4)
    return shares


def _snps(name: str, family: str, random_state: Any) -> tuple[pd.DataFrame, pd.Series, str]:
    return (*_gametes(name, random_state)[:2], family)


def _listeria(random_state: Any) -> tuple[pd.DataFrame, pd.Series, str]:
    frame = read("listeria.csv.gz")
    hours = frame.pop("T264")
    return frame.where(frame <= 3).astype("category"), np.log(hours), "gaussian"


def filled_in(data: tuple[pd.DataFrame, pd.Series, str]) -> dict[str, Any]:
    X, y, family = data
    terms = _fit(X, y, family, missing="impute").terms
    return {"rows": len(X), "complete": len(X.assign(y=y).dropna()), "terms": json.dumps(terms)}


_FILES = (f"n{n}-h{h}-e{e}" for n, h, e in product((200, 400, 800, 1600), (0.05, 0.1, 0.2, 0.4), (1, 2)))
GAMETES = {name: partial(_gametes, name) for name in _FILES}
_LOADERS = {"diabetes": load_diabetes, "concrete": load_concrete, "HIV": _hiv, "Ames": _ames}
WIDE = {"riboflavin": partial(_table, _riboflavin), "wheat": partial(_table, load_wheat)}
INCOMPLETE = {
    "GAMETES, gaps": partial(_snps, "gaps", "binomial"),
    "GAMETES, three classes": partial(_snps, "3class", "multinomial"),
    "listeria": _listeria,
}
REAL = {name: partial(_table, load) for name, load in _LOADERS.items()}
