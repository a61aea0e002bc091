"""Run the simulation studies behind nbs/guide/study.ipynb.

    python scripts/study.py [NAME ...] [--jobs N] [--folder PATH]

Each study appends to its own CSV file, and resumes from it. Delete a file to run that study afresh.
The studies of public data need SHL0_DATA; real_data.py and tables.py say what they read there.
The study of the tables also needs interpret-core, and its times need --jobs 1 on an idle machine.
"""

import argparse
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from choices import (
    LOOSE_LEVELS,
    ODD_CELLS,
    WITH_CLEAR_PAIR,
    WITHOUT_PAIR,
    average_effects,
    clustered_lives,
    rejects_proportional_hazards,
    skewed_trial,
)
from collection import RELATED, SLOW_RELATED, UNRELATED, WITH_PAIR
from declared import MAIN, OTHERS, WARNED, cells, outcome, undeclared
from designs import FAINT_PAIR, NO_PAIR, OTHER_NO_PAIR, additive_ames, additive_concrete
from exposures import LUCKY, NO_MODIFIER, ONE_MODIFIER, STRONG, UNTIDY_TRIALS, findings, given_selection
from held_out import HELD_OUT
from linkage import MARKER_SETS, misses
from pitfalls import SCALED, SOUND, STRAY, verdicts
from real_data import (
    FOLDS,
    GAMETES,
    INCOMPLETE,
    REAL,
    WIDE,
    cross_validate,
    describe,
    epistasis,
    filled_in,
    predict_wide,
)
from sameness import REPEATED, RUNS, pairs_of
from shapes import BENT, SUITE, TEMPTING, WITHOUT_TRIPLE, shape_errors
from tables import TABLES, beside_ebm

from shl0_nb import SearchOptions, SHL0Warning, shl0, split_inference
from shl0_nb.datasets import planted
from shl0_nb.simulation import Sample, evaluate, linear_design, logistic_design, noise_design, run_study

Cells = dict[str, Callable[..., Sample]]


def table_cells(name: str, design: Callable[..., Sample]) -> Cells:
    return {f"{name} {rho} {case}": partial(design, case, rho) for rho in (0.0, 0.5, 0.8) for case in "abc"}


def tiny_design(rho: float, random_state: Any) -> Sample:
    """Five correlated variables, 100 rows, and effects of 0.25 against unit noise."""
    rng = np.random.default_rng(random_state)
    X = rng.multivariate_normal(np.zeros(5), rho ** np.abs(np.subtract.outer(range(5), range(5))), 100)
    eta = X[:, 0] - X[:, 1] + X[:, 0] * X[:, 2] - X[:, 2] * X[:, 3]
    return Sample(X, rng.normal(0.25 * eta), (0, 1, 2, 3, (0, 2), (2, 3)))


def planted_design(family: str, n: int, effect: float | None, random_state: Any) -> Sample:
    X, y = planted(n, 100, family, effect, random_state)
    return Sample(X.to_numpy(), y.to_numpy(), (0, 1, 2, (1, 2)), family)


def planted_noise(family: str, n: int, random_state: Any) -> Sample:
    X, y = planted(n, 200, family, 0.0, random_state)
    return Sample(X.to_numpy(), y.to_numpy(), (), family)


def against_exhaustive(sample: Sample) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore", category=SHL0Warning):
        best, ours, paper = (
            shl0(sample.X, sample.y, kappa=5, search=search, n_jobs=1).gic
            for search in ("exhaustive", "thorough", "paper")
        )
    return {"default": int(ours < best + 1e-6), "paper": int(paper < best + 1e-6)}


def coverage(sample: Sample) -> dict[str, float]:
    """Count 95% intervals, and those that cover the coefficient of the best fit of the selected model.

    That coefficient is the true one for any selected model, since all the terms here are uncorrelated.
    A level of 0.5 lets false terms in, which are the hardest test of an interval.
    """
    with warnings.catch_warnings(action="ignore", category=SHL0Warning):
        naive = shl0(sample.X, sample.y, level=0.5, n_jobs=1).conf_int(selective=False)
        split = split_inference(sample.X, sample.y, level=0.5, n_jobs=1).intervals
    counts = {}
    for name, intervals in (("naive", naive.iloc[1:]), ("split", split.iloc[1:])):
        truth = COVERAGE_EFFECT * intervals.index.isin(["x0", "x1", "x1:x2"])
        counts[f"{name}_intervals"] = len(intervals)
        counts[f"{name}_covered"] = int(((intervals.lower <= truth) & (truth <= intervals.upper)).sum())
    return counts


def untold(sample: Sample) -> dict[str, float]:
    """The fit that is not told how the rows were collected."""
    return evaluate(replace(sample, options={}))


COVERAGE_EFFECT = 0.3
PAPER = partial(evaluate, search="paper", kappa="ebic")
ONE_PRICE = partial(evaluate, kappa="fwer")
REAL_COLUMNS: Cells = {"additive Ames": additive_ames, "additive concrete": additive_concrete}
LINEAR, LOGISTIC = table_cells("linear", linear_design), table_cells("binomial", logistic_design)
HARD: Cells = {"hard": partial(linear_design, "a", 0.5, n=100, p=1000)}
HEAVY: Cells = {"heavy": partial(noise_design, "heavy")}
NOISE: Cells = {
    f"{kind} {n}": partial(noise_design, kind, n=n, p=200)
    for kind in ("gaussian", "binomial", "poisson")
    for n in (40, 150, 500)
} | {f"{kind} {n}": partial(planted_noise, kind, n) for kind in ("negbin", "gamma", "cox") for n in (40, 150, 500)}
POWER: Cells = {str(effect): partial(linear_design, "a", 0.5, effect=effect) for effect in (0.3, 0.4, 0.5, 0.6, 0.8)}
CLEAN: Cells = {
    family: partial(planted_design, family, 300, None)
    for family in ("gaussian", "binomial", "poisson", "negbin", "gamma", "cox")
}
STUDIES: dict[str, tuple[Mapping[str, Callable[..., Any]], int, Callable[[Any], Any]]] = {
    "average-effect": ({"a skewed trial": skewed_trial}, 200, average_effects),
    "choices": (WITHOUT_PAIR, 200, evaluate),
    "choices-pair": (WITH_CLEAR_PAIR, 200, evaluate),
    "odd-cells": (ODD_CELLS, 100, evaluate),
    "clustered-hazards": ({"families": clustered_lives}, 500, rejects_proportional_hazards),
    "loose-levels": (LOOSE_LEVELS, 50, evaluate),
    "shapes": (BENT, 100, shape_errors),
    "shapes-suite": (SUITE, 20, shape_errors),
    "shapes-none": (TEMPTING, 200, shape_errors),
    "no-triple": (WITHOUT_TRIPLE, 60, partial(shape_errors, order=3)),
    "tables": (TABLES, 1, beside_ebm),
    "hard": (HARD, 200, evaluate),
    "hard-fwer": (HARD, 1000, ONE_PRICE),
    "tiny": ({str(rho): partial(tiny_design, rho) for rho in (0.5, 0.9)}, 250, against_exhaustive),
    "heavy": (HEAVY, 200, evaluate),
    "heavy-fwer": (HEAVY, 500, ONE_PRICE),
    "no-pair": (NO_PAIR, 200, evaluate),
    "no-pair-fwer": (NO_PAIR, 200, ONE_PRICE),
    "no-pair-other": (OTHER_NO_PAIR, 100, evaluate),
    "no-pair-other-fwer": (OTHER_NO_PAIR, 40, ONE_PRICE),
    "no-pair-real": (REAL_COLUMNS, 40, evaluate),
    "no-pair-real-fwer": (REAL_COLUMNS, 40, ONE_PRICE),
    "faint-pair": (FAINT_PAIR, 200, evaluate),
    "faint-pair-fwer": (FAINT_PAIR, 200, ONE_PRICE),
    "gametes": (GAMETES, 1, epistasis),
    "real-fits": (REAL, 1, describe),
    "real-folds": (REAL, FOLDS, cross_validate),
    "real-wide": (WIDE, 3 * FOLDS, predict_wide),
    "real-gaps": (INCOMPLETE, 1, filled_in),
    "sameness": (REPEATED, RUNS, pairs_of),
    "related": (RELATED, 100, evaluate),
    "related-untold": (RELATED, 20, untold),
    "related-real": (SLOW_RELATED, 40, evaluate),
    "related-real-untold": (SLOW_RELATED, 20, untold),
    "unrelated": (UNRELATED, 100, evaluate),
    "collected-pair": (WITH_PAIR, 40, evaluate),
    "declared": (cells(MAIN), 200, outcome),
    "declared-pair": (cells(MAIN, paired=True), 40, outcome),
    "declared-other": (cells(OTHERS), 10, outcome),
    "declared-other-pair": (cells(OTHERS, paired=True), 5, outcome),
    "undeclared": (cells(WARNED), 30, undeclared),
    "scale": (SCALED, 100, verdicts),
    "strays": (STRAY, 100, verdicts),
    "sound": (SOUND, 100, verdicts),
    "held-out": (HELD_OUT, 100, evaluate),
    "clean": (CLEAN, 60, evaluate),
    "coverage": ({"weak": partial(planted_design, "gaussian", 200, COVERAGE_EFFECT)}, 250, coverage),
    "no-modifier": (NO_MODIFIER, 1000, findings),
    "no-modifier-untidy": (UNTIDY_TRIALS, 60, findings),
    "one-modifier": (ONE_MODIFIER, 1000, findings),
    "lucky": (LUCKY, 1000, given_selection),
    "strong": (STRONG, 40, given_selection),
    "estimate": (MARKER_SETS, 20, misses),
    "binomial": (LOGISTIC, 40, evaluate),
    "linear": (LINEAR, 60, evaluate),
    "noise": (NOISE, 200, evaluate),
    "heavy-permutation": (HEAVY, 200, partial(evaluate, kappa="permutation")),
    "power": (POWER, 60, ONE_PRICE),
    "power-0.1": (POWER, 60, partial(ONE_PRICE, level=0.1)),
    "power-0.5": (POWER, 60, partial(ONE_PRICE, level=0.5)),
    "power-paper": (POWER, 60, PAPER),
    "hard-paper": (HARD, 200, PAPER),
    "linear-paper": (LINEAR, 60, PAPER),
    "binomial-best": (LOGISTIC, 45, partial(PAPER, search=SearchOptions("paper", strategy="best"))),
    "binomial-paper": (LOGISTIC, 100, PAPER),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"from {', '.join(STUDIES)}; by default all")
    parser.add_argument("--jobs", type=int, help="processes; by default every core")
    parser.add_argument("--folder", type=Path, default=Path(__file__).parents[1] / "nbs/guide/results")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(STUDIES):
        parser.error(f"unknown study: {', '.join(sorted(unknown))}")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or STUDIES:
        rows = run_study(*STUDIES[name], path=arguments.folder / f"{name}.csv", n_jobs=arguments.jobs)
        means = rows.drop(columns=["replication", "seed"]).groupby("cell").mean(numeric_only=True)
        print(f"{name}\n{means.round(3).to_string()}\n", flush=True)
