"""Dask, threads, progress, interruption and resumable studies."""

import os
import pickle
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
import workloads
from distributed import Client, LocalCluster, WorkerPlugin
from joblib import Parallel, delayed
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook
from threadpoolctl import threadpool_info

from shl0_nb import read_plink, screen, shl0, stability
from shl0_nb._data import variables
from shl0_nb._glm.design import Design
from shl0_nb._support.workers import thread_count
from shl0_nb.datasets import planted
from shl0_nb.simulation import linear_design, run_study

CELLS = {"small": partial(linear_design, n=80, p=20)}


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **local) as cluster, Client(cluster) as client:
        yield client


def test_a_cluster_gives_the_local_answers(client, monkeypatch, tune):
    tune(BLOCK=200)
    shared, register = [], client.register_plugin
    monkeypatch.setattr(client, "register_plugin", lambda p, name: shared.append(p.value) or register(p, name))
    sizes, submit = [], client.map
    monkeypatch.setattr(client, "map", lambda f, *a, **k: sizes.append(len(pickle.dumps(f))) or submit(f, *a, **k))
    sample = linear_design("c", p=900)
    for search in ("thorough", "paper"):  # each scans more than once
        local, remote = (shl0(sample.X, sample.y, search=search, client=c) for c in (None, client))
        assert local.history.equals(remote.history)
    assert sum(isinstance(value, Design) for value in shared) == 2 and len(shared) == 2 + len(sizes)
    assert max(sizes) < 1000
    left = client.run(lambda dask_worker: [name for name in dask_worker.plugins if name.startswith("shl0")])
    assert not any(left.values())
    X, y = planted(150, 10)
    assert stability(X, y, subsamples=6, client=client).frequencies.equals(
        stability(X, y, subsamples=6, n_jobs=1).frequencies
    )
    assert run_study(CELLS, 4, client=client).equals(run_study(CELLS, 4, n_jobs=1))


@pytest.mark.parametrize("visible", [True, False])
def test_workers_read_a_plink_file_if_they_can_see_it(client, visible, monkeypatch, tmp_path):
    workloads.write_plink(sample := workloads.case_control(1000, 300), tmp_path / "study")
    X = read_plink(tmp_path / "study")[0]
    if not visible:  # a path that means something only to this process
        monkeypatch.chdir(tmp_path)
        X.attrs["plink"] = "study.bed"
    monkeypatch.setattr(variables, "PACKED_FROM", 0)
    sizes, register = [], client.register_plugin
    monkeypatch.setattr(
        client, "register_plugin", lambda p, name: sizes.append(len(pickle.dumps(p.value))) or register(p, name)
    )
    remote, local = (shl0(X, sample.y, "binomial", client=c) for c in (client, None))
    assert remote.history.equals(local.history) and remote.interactions
    assert (sizes[0] < X.size / 5) == visible and max(sizes[1:]) < X.size


def test_a_worker_lost_in_mid_scan(client, monkeypatch, tune, tmp_path):
    class DieOnce(WorkerPlugin):
        done = 0

        def transition(self, key, start, finish, **_):
            self.done += finish == "memory"
            if self.done == 5:
                try:
                    (tmp_path / "died").touch(exist_ok=False)
                except FileExistsError:
                    return
                os._exit(1)

    tune(BLOCK=200)
    X, y = planted(100, 2000)
    client.register_plugin(DieOnce(), name="die")
    remote = screen(X, y, client=client)
    assert (tmp_path / "died").exists()
    local = screen(X, y)
    assert remote.scores.equals(local.scores) and remote.partners.equals(local.partners)


def test_a_worker_lost_while_the_data_are_sent(client, tune, tmp_path):
    def die_at_the_next_plugin(dask_worker):
        if not (tmp_path / "died").exists():
            dask_worker.handlers["plugin-add"] = lambda **_: (tmp_path / "died").touch() or os._exit(1)

    tune(BLOCK=200)
    X, y = planted(100, 900)
    client.wait_for_workers(2)
    client.run(die_at_the_next_plugin, workers=list(client.nthreads())[:1])
    assert screen(X, y, client=client).scores.equals(screen(X, y).scores) and (tmp_path / "died").exists()
    assert not [name for name in client.cluster.scheduler.worker_plugins if name.startswith("shl0")]


def test_no_oversubscription_and_blas_is_restored():
    before = threadpool_info()
    with ThreadPoolExecutor(3) as pool:
        assert pool.submit(thread_count, None).result() == 1
        assert len({fit.gic for fit in pool.map(lambda _: shl0(*planted()), range(6))}) == 1
    assert threadpool_info() == before
    assert set(Parallel(thread_count(-1))(delayed(thread_count)(None) for _ in range(2))) == {1}


OVERLAPPING = """
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info
from shl0_nb._support.workers import serial_blas
threads = lambda: {library["num_threads"] for library in threadpool_info()}
before, first, second, other = threads(), serial_blas(), serial_blas(), ThreadPoolExecutor(1)
first.__enter__()
other.submit(second.__enter__).result()
first.__exit__(None, None, None)
assert other.submit(threads).result() == {1}
other.submit(second.__exit__, None, None, None).result()
assert threads() == before
"""


def test_the_first_fit_to_end_leaves_the_limit_to_the_other():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", OVERLAPPING], env=environment, check=True, timeout=60)


LONG_SCAN = """
import numpy as np, shl0_nb
X = np.random.default_rng(0).normal(size=(100, {p}))
shl0_nb.screen(X, X[:, 0] ** 2 + X[:, 1], n_jobs=2)
"""


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_bar_and_ctrl_c_stops_the_scan():
    import termios

    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + LONG_SCAN.format(p=300_000)
    with subprocess.Popen(
        [sys.executable, "-c", code], stderr=theirs, env=os.environ | {"SHL0_PROGRESS": "1"}
    ) as child:
        os.close(theirs)
        try:
            shown = b""
            while len(re.findall(rb"scanning pairs.*?\d:\d\d left", shown)) < 2:  # tqdm draws the first while starting
                shown += os.read(ours, 4096)
            child.send_signal(signal.SIGINT)
            assert child.wait(30) == -signal.SIGINT, os.read(ours, 2**16)  # the whole scan would take minutes
        finally:
            child.kill()
            os.close(ours)


def test_a_pipe_gets_no_bar():
    code = "import time, itertools; time.monotonic = itertools.count().__next__" + LONG_SCAN.format(p=3000)
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, env=os.environ | {"SHL0_PROGRESS": "1"}, check=True
    )
    assert done.stdout + done.stderr == b""


def test_a_study_resumes_after_a_cut_line(tmp_path):
    path = tmp_path / "study.csv"
    whole = run_study(CELLS, 5, path=path, n_jobs=2)
    path.write_bytes(path.read_bytes()[:-30])
    assert run_study(CELLS, 5, path=path, n_jobs=1).equals(whole)
    assert run_study(CELLS, 5, method=None, path=path).equals(whole)  # nothing is left to run
    with pytest.raises(ValueError, match="another random_state"):
        run_study(CELLS, 5, path=path, random_state=1)
    path.write_text("my own notes")
    with pytest.raises(ValueError, match="not the file of a study"):
        run_study(CELLS, 5, path=path)
    assert path.read_text() == "my own notes"


def test_jupyter_gets_a_widget_bar(monkeypatch):
    monkeypatch.setenv("SHL0_PROGRESS", "1")
    code = "import time\nfrom shl0_nb._support.progress import Progress\n"
    code += "bar = Progress('scan', 2)\ntime.sleep(1.1)\nbar.tick()"
    notebook = NotebookClient(new_notebook(cells=[new_code_cell(code)])).execute()
    assert "application/vnd.jupyter.widget-view+json" in notebook.cells[0].outputs[0].data
