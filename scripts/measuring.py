"""How the benchmark times a piece of work, and its baselines."""

import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from shl0_nb import shl0
from shl0_nb.simulation import Sample, count_errors

ROOT = Path(__file__).resolve().parents[1]
Row = dict[str, Any]


def timed(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    times = []
    while len(times) < repeats and sum(times) < 20:
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def product_time(n: int, p: int) -> float:
    """G. The output is allocated beforehand, so that page faults do not flatter the ratios."""
    a, b = np.random.default_rng(0).random((2, n, p), np.float32)
    return timed(partial(np.matmul, a.T, b, out=np.ones((p, p), np.float32)), 3 if p > 5000 else 20)[0]


def peak_mib() -> float:
    """The most memory that this process has held. Unlike getrusage, it inherits nothing from its parent."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def row(work: str, value: float, unit: str, bound: str, target: float, detail: str) -> Row:
    met = value <= target if bound == "at most" else value >= target
    return {
        "work": work,
        "value": value,
        "unit": unit,
        "target": f"{bound} {target:g}",
        "met": bool(met),
        "detail": detail,
    }


def found(terms: Any, sample: Sample) -> str:
    counts = count_errors(terms, sample.terms)
    pairs, false = counts["true_pairs"], counts["false_mains"] + counts["false_pairs"]
    return f"{pairs} of {pairs + counts['missed_pairs']} pairs, {false} false terms"


def fit_time(sample: Sample, repeats: int = 5, n_jobs: int = 1, **options: Any) -> tuple[float, str]:
    seconds, fit = timed(partial(shl0, sample.X, sample.y, sample.family, n_jobs=n_jobs, **options), repeats)
    return seconds, found(fit.terms, sample)


def in_g(work: str, sample: Sample, target: float, **options: Any) -> Row:
    g, (seconds, outcome) = product_time(*sample.X.shape), fit_time(sample, **options)
    return row(work, seconds / g, "G", "at most", target, f"{seconds:.3g} s, G {g:.3g} s; {outcome}")


LAST_RELEASE = "a65733d"
ONE_FIT = """
import pickle, sys, time, warnings
from shl0_nb import shl0
from shl0_nb.simulation import linear_design
warnings.simplefilter("ignore")
small = linear_design(p=50)
shl0(small.X, small.y)
(arguments, options), began = pickle.load(sys.stdin.buffer), time.perf_counter()
shl0(*arguments, n_jobs=1, **options)
print(time.perf_counter() - began, int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024)
"""


def then_and_now(sample: Sample, **options: Any) -> Any:
    """The seconds, and then the peak memory in MiB, of one call in the last release and in this checkout."""
    call = pickle.dumps(((sample.X, sample.y, sample.family), {"trials": sample.trials, **options}))
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", LAST_RELEASE, "shl0_nb"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        command = [sys.executable, "-c", ONE_FIT]
        outputs = [subprocess.check_output(command, input=call, cwd=folder).split() for folder in (old, ROOT)]
        return np.array(outputs, float).T
