"""A fit of 100,000 SNPs from a PLINK file, on a cluster of two processes that loses one of them."""

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import cloudpickle
import workloads
from distributed import Client, LocalCluster, WorkerPlugin
from measuring import Row, found, peak_mib, row

from shl0_nb import read_plink, shl0
from shl0_nb._support.workers import Workers
from shl0_nb.simulation import Sample

PEOPLE, SNPS, WORKERS = 2000, 100_000, 2
FATAL_TASK = 1000  # about a quarter of the way through the first scan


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
    terms = [tuple(map(X.columns.get_loc, t)) if isinstance(t, tuple) else X.columns.get_loc(t) for t in fit.terms]
    detail = (
        f"{seconds:.0f} s, of which {sum(scans):.0f} s in {len(scans)} scans; {lost} worker lost; "
        f"{memory:.0f} MiB in a worker; {found(terms, sample)}"
    )
    work = f"PLINK genotypes, n {PEOPLE}, p {SNPS:,}, on {WORKERS} Dask workers: sent to each"
    result = row(work, sum(sent) / 1e6, "MB", "at most", PEOPLE * SNPS / 1e7, detail)
    return [result | {"seconds": seconds, "scan_seconds": sum(scans), "snps": SNPS, "workers": WORKERS}]
