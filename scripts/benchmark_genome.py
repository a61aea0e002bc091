"""Genotypes from PLINK's files: beside PLINK itself, and on a cluster of two processes that loses one of them."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import cloudpickle
import numpy as np
import pandas as pd
import workloads
from distributed import Client, LocalCluster, WorkerPlugin
from measuring import Row, found, peak_mib, row, timed

from shl0_nb import read_plink, shl0
from shl0_nb._support.workers import Workers
from shl0_nb.simulation import Sample

PEOPLE, SNPS, WORKERS = 2000, 100_000, 2
FATAL_TASK = 150  # about a quarter of the way through the first scan
BOOST, GLM = "plink1.9 --fast-epistasis boost --allow-no-sex", "plink2 --covar exposure.txt --glm interaction"
ROUNDS = 4
ADJUSTED, FACTORS = ", with 6 covariates", ", as 3-level factors"


def _program_time(command: str, folder: str, repeats: int) -> float:
    arguments = [*command.split(), "--bfile", "study", "--threads", "1", "--memory", "1024"]
    return timed(partial(subprocess.run, arguments, cwd=folder, check=True, capture_output=True), repeats)[0]


def _outcome(fit: Any, X: pd.DataFrame, sample: Sample) -> str:
    terms = (term for term in fit.terms if term not in fit.kept)
    return found(
        [tuple(map(X.columns.get_loc, t)) if isinstance(t, tuple) else X.columns.get_loc(t) for t in terms], sample
    )


def _beside_plink(words: str, sample: Sample, missing: float, forms: Sequence[str]) -> Iterator[Row]:
    """The two programs take turns, so that a slow spell of the machine falls on both."""
    gaps, others = np.random.default_rng(2).random(sample.X.shape) < missing, workloads.covariates(sample.y)
    with tempfile.TemporaryDirectory() as folder:
        workloads.write_plink(Sample(np.where(gaps, 3, sample.X), sample.y, ()), stem := Path(folder, "study"))
        for form in forms:
            X, keep = read_plink(stem)[0], list(others) * (ADJUSTED in form)
            X = pd.concat([X.astype("category") if FACTORS in form else X, others[keep].set_axis(X.index)], axis=1)
            options = {"keep": keep, "missing": "impute" if missing else "raise", "n_jobs": 1}
            fitting = partial(shl0, X, sample.y, "binomial", **options)
            rounds = [(timed(fitting, 1), _program_time(BOOST, folder, 1)) for _ in range(ROUNDS)]
            seconds, theirs = min(own for (own, _), _ in rounds), min(own for _, own in rounds)
            work = f"Case-control, n 2000, 5000 {words}{form}: over PLINK's time"
            detail = f"{seconds:.3g} s, PLINK {theirs:.3g} s; {_outcome(rounds[0][0][1], X, sample)}"
            yield row(work, seconds / theirs, "times", "at most", 1.5 if FACTORS in form else 0.5, detail)


def against_plink() -> list[Row]:
    plain, linked = workloads.case_control(), workloads.case_control(genotypes=workloads.linked_calls)
    return [
        *_beside_plink("SNPs, complete", plain, 0, ["", ADJUSTED, FACTORS, FACTORS + ADJUSTED]),
        *_beside_plink("SNPs, 1% of calls missing", plain, 0.01, ["", ADJUSTED, FACTORS]),
        *_beside_plink("linked SNPs, common and rare, complete", linked, 0, [""]),
        *_beside_plink("linked SNPs, common and rare, 1% of calls missing", linked, 0.01, [""]),
    ]


ONE_EXPOSURE = """
import numpy as np, shl0_nb
X, samples = shl0_nb.read_plink("study")
X["exposure"] = np.load("exposure.npy")
print(*shl0_nb.modifiers(X, samples.phenotype, "exposure", "binomial", n_jobs=1).selected, sep=",")
print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024)
"""


def one_exposure(n: int = 5000) -> list[Row]:
    """Both programs are timed from start to end, in turns."""
    X, exposure = workloads.calls(n, SNPS, rng := np.random.default_rng(0)), rng.integers(2, size=n)
    y = 1 * (rng.logistic(exposure * (0.3 + 0.8 * (X[:, 77] - X[:, 77].mean()))) > 0)
    with tempfile.TemporaryDirectory() as folder:
        workloads.write_plink(Sample(X, y, ()), Path(folder, "study"))
        np.save(Path(folder, "exposure.npy"), exposure)
        Path(folder, "exposure.txt").write_text(
            "FID IID E\n" + "".join(f"F{i} S{i} {e}\n" for i, e in enumerate(exposure))
        )
        single = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
        run = partial(subprocess.check_output, [sys.executable, "-c", ONE_EXPOSURE], cwd=folder, env=single, text=True)
        rounds = [(timed(run, 1), _program_time(GLM, folder, 1)) for _ in range(ROUNDS)]
    (seconds, output), theirs = min(own for own, _ in rounds), min(own for _, own in rounds)
    selected, memory = output.splitlines()
    work = f"`modifiers` of one exposure, n {n}, {SNPS:,} SNPs, against PLINK 2"
    detail = f"{seconds:.3g} s and {theirs:.3g} s; {float(memory):,.0f} MiB; selects {selected}, where rs77 is true"
    return [row(work, theirs / seconds, "times as fast", "at least", 2, detail)]


class DieOnce(WorkerPlugin):
    def __init__(self, mark: Path) -> None:
        self.mark, self.done = mark, 0

    def transition(self, key: Any, start: str, finish: str, **_: Any) -> None:
        self.done += finish == "memory"
        if self.done == FATAL_TASK:
            try:
                self.mark.touch(exist_ok=False)
            except FileExistsError:
                return
            os._exit(1)


def _watched_fit(X: Any, y: Any, client: Client) -> tuple[Any, list[float], list[int]]:
    """The fit, the seconds of each scan, and the bytes of each thing that was sent to all the workers."""
    scans, sent, remote, register = list[float](), list[int](), Workers._remote, client.register_plugin

    def timed_scan(*arguments: Any) -> Iterator[Any]:
        began = time.perf_counter()
        yield from remote(*arguments)
        scans.append(time.perf_counter() - began)

    def weighed(plugin: Any, name: str) -> None:
        sent.append(len(cloudpickle.dumps(plugin)))
        register(plugin, name)

    with mock.patch.object(Workers, "_remote", timed_scan), mock.patch.object(client, "register_plugin", weighed):
        return shl0(X, y, "binomial", n_jobs=1, client=client), scans, sent


def genome() -> list[Row]:
    sample = workloads.case_control(PEOPLE, SNPS)
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=WORKERS, threads_per_worker=1, processes=True, **local) as cluster,
        Client(cluster) as client,
    ):
        workloads.write_plink(sample, Path(folder, "study"))
        sample = Sample(None, sample.y, sample.terms)
        client.register_plugin(DieOnce(mark := Path(folder, "died")), name="die")
        began = time.perf_counter()
        X = read_plink(Path(folder, "study"))[0]
        fit, scans, sent = _watched_fit(X, sample.y, client)
        seconds, lost, memory = time.perf_counter() - began, int(mark.exists()), max(client.run(peak_mib).values())
    own = shl0(X, sample.y, "binomial", n_jobs=WORKERS)
    same = f"{'the same' if own.params.equals(fit.params) else 'ANOTHER'} fit on one machine"
    detail = (
        f"{seconds:.0f} s, of which {sum(scans):.0f} s in {len(scans)} scans; {lost} worker lost; "
        f"{memory:.0f} MiB in a worker; {_outcome(fit, X, sample)}; {same}"
    )
    work = f"PLINK genotypes, n {PEOPLE}, p {SNPS:,}, on {WORKERS} Dask workers: sent to each"
    result = row(work, sum(sent) / 1e6, "MB", "at most", PEOPLE * SNPS / 1e7, detail)
    return [result | {"seconds": seconds, "scan_seconds": sum(scans), "snps": SNPS, "workers": WORKERS}]
