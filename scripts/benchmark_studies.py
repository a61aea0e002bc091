"""The benchmark's rows for the data that people bring: genotypes, factors, survival, related rows and large models."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import workloads
from measuring import Row, fit_time, in_g, product_time, row, then_and_now, timed

from shl0_nb import screen
from shl0_nb.datasets import load_ames, planted
from shl0_nb.simulation import Sample, linear_design, logistic_design


def against_plink() -> list[Row]:
    sample, rows = workloads.case_control(), []
    with tempfile.TemporaryDirectory() as folder:
        workloads.write_plink(sample, Path(folder, "study"))
        command = "plink1.9 --bfile study --fast-epistasis boost --allow-no-sex --threads 1 --memory 512"
        theirs = timed(partial(subprocess.run, command.split(), cwd=folder, check=True, capture_output=True), 3)[0]
    for work, data, most in (
        ("Case-control genotypes, n 2000, p 5000, over PLINK's time", sample, 1),
        ("The same as 3-level factors", workloads.as_factors(sample), 2),
    ):
        seconds, outcome = fit_time(data, 3)
        rows.append(
            row(work, seconds / theirs, "times", "at most", most, f"{seconds:.3g} s, PLINK {theirs:.3g} s; {outcome}")
        )
    return rows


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


def _against_release(work: str, least: float, then: float, now: float) -> list[Row]:
    return [
        row(f"{work}, against 0.1.0", then / now, "times as fast", "at least", least, f"{now:.3g} s and {then:.3g} s")
    ]


def ames() -> list[Row]:
    X, price = load_ames()
    return _against_release("Default fit of Ames", 4, *then_and_now(Sample(X, np.log(price), ())))


def algorithm_one() -> list[Row]:
    seconds = then_and_now(logistic_design(), search="paper", kappa="ebic")
    return _against_release("Algorithm 1, logistic (a)", 20, *seconds)
