"""The benchmark's rows for the data that people bring: genotypes, factors, survival, related rows and large models."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import workloads
from measuring import LAST_RELEASE, Row, fit_time, in_g, product_time, row, then_and_now, timed

from shl0_nb import screen
from shl0_nb.datasets import load_ames, load_wheat, planted
from shl0_nb.simulation import Sample, linear_design, logistic_design

PLANTED = ("x0", "x1", "x2", ("x1", "x2"))


def factors() -> list[Row]:
    return [in_g("3-level factors, n 1600, p 500", workloads.as_factors(workloads.case_control(1600, 500)), 60)]


def cox_screen() -> list[Row]:
    g, seconds = product_time(300, 2000), timed(partial(screen, *planted(300, 2000, "cox"), "cox", n_jobs=1))[0]
    return [row("Cox screen, n 300, p 2000", seconds / g, "G", "at most", 25, f"{seconds:.3g} s, G {g:.3g} s")]


def large() -> list[Row]:
    return [in_g("40 main effects and 20 pairs, n 2000, p 2000", workloads.large_model(), 60)]


def related() -> list[Row]:
    rows = []
    for name, (sample, options) in workloads.studies().items():
        (seconds, outcome), plain = fit_time(sample, **options), fit_time(sample)[0]
        detail = f"{seconds:.3g} s and {plain:.3g} s; {outcome}"
        rows.append(row(f"With `{name}`, n 400, p 2000", seconds / plain, "plain fits", "at most", 4, detail))
    return rows


def permutation() -> list[Row]:
    (seconds, outcome), plain = fit_time(linear_design(), 2, kappa="permutation"), fit_time(linear_design())[0]
    detail = f"{seconds:.3g} s; {outcome}"
    return [row("Kappa by permutation, linear (a)", seconds / plain, "default fits", "at most", 30, detail)]


def _against_release(work: str, least: float, samples: list[Sample], **options: Any) -> Row:
    """The two versions take turns, so that a slow spell of the machine falls on both."""
    then, now = np.mean([then_and_now(sample, **options)[0] for sample in samples], axis=0)
    detail = f"{now:.3g} s and {then:.3g} s; mean of {len(samples)}"
    return row(f"{work}, against {LAST_RELEASE}", then / now, "times as fast", "at least", least, detail)


def mixed() -> list[Row]:
    rng, litter = np.random.default_rng(0), np.arange(166) // 4
    X = rng.normal(size=(166, 4))
    means = np.exp(0.5 * X[:, 0] + 0.4 * X[:, 1] * (1 + X[:, 0]) + rng.normal(0, 0.5, 42)[litter])
    sizes, options = Sample(X, rng.gamma(5, means), (), "gamma"), {"groups": litter, "weights": rng.integers(1, 5, 166)}
    markers, grain = load_wheat()
    wheat = Sample(markers, grain > grain.median(), (), "binomial")
    return [
        _against_release("Gamma with groups and weights, n 166, p 4", 5, [sizes], **options),
        _against_release("A binomial background on wheat", 5, [wheat], background=True),
    ]


def paper_design() -> list[Row]:
    return [
        _against_release(
            f"Default fit, linear (a), p {p:,}", 1, [linear_design(p=p, random_state=seed) for seed in range(count)]
        )
        for p, count in ((2000, 10), (10_000, 4))
    ]


def tall() -> list[Row]:
    (then, now), (before, after) = then_and_now(linear_design(n=100_000, p=100))
    work = f"Default fit, n 100,000, p 100, over {LAST_RELEASE}"
    return [
        row(f"{work}: time", now / then, "times", "at most", 1 / 3, f"{now:.3g} s and {then:.3g} s"),
        row(f"{work}: memory", after / before, "times", "at most", 1 / 2, f"{after:.0f} MiB and {before:.0f} MiB"),
    ]


def tables() -> list[Row]:
    X, price = load_ames()
    rows = [_against_release("Default fit of Ames", 5, [Sample(X, np.log(price), ())] * 2)]
    for name, family in {"bike": "gaussian", "churn": "binomial", "diamonds": "gaussian"}.items():
        table = pd.read_csv(Path(os.environ["SHL0_DATA"], "tables", f"{name}.csv.gz"))
        sample = Sample(table.drop(columns="Y"), table.Y, (), family=family)
        rows.append(_against_release(f"Default fit of `{name}`", 3, [sample] * 2))
    return rows


def levels() -> list[Row]:
    rows = []
    for family in ("gaussian", "binomial"):
        (few, _), (many, outcome) = (fit_time(workloads.with_a_factor(count, family), 3) for count in (30, 300))
        work, detail = f"300 levels over 30, {family}, n 3000", f"{many:.3g} s and {few:.3g} s; {outcome}"
        rows.append(row(work, many / few, "times", "at most", 10, detail))
    return rows


def chosen_pairs() -> list[Row]:
    (small, _), (large, outcome) = (fit_time(Sample(*planted(200, p), PLANTED), pairs=["x1"]) for p in (5000, 50_000))
    detail = f"{large:.3g} s at p 50,000 and {small:.3g} s at 5000; {outcome}"
    return [row("One variable against all others, n 200: ten times p", large / small, "times", "at most", 10, detail)]


def algorithm_one() -> list[Row]:
    return [_against_release("Algorithm 1, logistic (a)", 1, [logistic_design()], search="paper", kappa="ebic")]
