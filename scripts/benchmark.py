"""Measure speed and memory, each beside its baseline, for nbs/guide/performance.ipynb.

    python scripts/benchmark.py [NAME ...] [--peers FOLDER]

Every case runs in a process of its own. Times are the best of a few runs, on one thread unless stated.
G is the time of one float32 product A.T @ B of two n x p arrays. Peers are installed from PyPI into
environments of their own, on first use. Each figure is printed beside the limit that would mark a regression;
only the figures are saved. The prostate and Ames cases download their data, and two cases need plink1.9 and plink2.
The tables case reads bike, churn and diamonds from tables/ in the folder that SHL0_DATA names.
The genome case takes about ten minutes, and needs the dask extra.
"""

import argparse
import compileall
import json
import os
import platform
import subprocess
import sys
import tempfile
import venv
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import benchmark_studies as studies
import numpy as np
from benchmark_genome import against_plink, genome, one_exposure
from measuring import ROOT, Row, fit_time, found, in_g, peak_mib, product_time, row, timed
from threadpoolctl import threadpool_info, threadpool_limits

from shl0_nb import screen, shl0, shl0_path
from shl0_nb.datasets import load_prostate
from shl0_nb.simulation import Sample, linear_design, logistic_design

PEERS = {"adelie": ["adelie==1.1.52", "numpy<2"], "abess": ["abess==0.4.11"]}


def against_peer(work: str, name: str, sample: Sample, target: float) -> list[Row]:
    home = Path(os.environ["SHL0_PEERS"]) / name
    if not (home / "bin/python").exists():
        venv.create(home, with_pip=True)
        subprocess.run([home / "bin/pip", "install", "--quiet", *PEERS[name]], check=True)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(data := f"{folder}/data.npz", X=sample.X, y=sample.y)
        command = [home / "bin/python", ROOT / "scripts/peers.py", name, data]
        single = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        peer = json.loads(subprocess.check_output(command, env=single).splitlines()[-1])
    seconds, outcome = fit_time(sample)
    theirs = found([tuple(t) if isinstance(t, list) else t for t in peer["terms"]], sample)
    detail = f"{seconds:.3g} s, {outcome}; {name} {peer['seconds']:.3g} s, {theirs} {peer['where']}"
    return [row(work, peer["seconds"] / seconds, "times faster", "at least", target, detail)]


def prostate() -> list[Row]:
    X, y = load_prostate()
    g, seconds = product_time(*X.shape), timed(partial(screen, X, y, "binomial", n_jobs=1))[0]
    whole, fit = timed(partial(shl0, X, y, "binomial", kappa="ebic", search="paper", n_jobs=1), 1)
    return [
        row(
            "Marginal ASSIS on prostate, 136 × 12,600",
            seconds / g,
            "G",
            "at most",
            2.2,
            f"{seconds:.3g} s, G {g:.3g} s",
        ),
        row("Algorithm 1 on prostate", whole, "s", "at most", 30, f"GIC {fit.gic:.2f}"),
    ]


def linear() -> list[Row]:
    sample = linear_design()
    path = timed(partial(shl0_path, sample.X, sample.y, n_jobs=1))[0]
    return [
        in_g("Default fit, linear (a), n 200, p 2000", sample, 18),
        row("The whole lambda path", path / fit_time(sample)[0], "default fits", "at most", 3, f"{path:.3g} s"),
        in_g("Algorithm 1, linear (a)", sample, 100, search="paper", kappa="ebic"),
    ]


def wide() -> list[Row]:
    sample = linear_design(p=10_000)
    tile = np.ones((1000, 200), np.float32)

    def products(threads: int) -> None:  # what two threads gain on this machine with no Python between products
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda _: (tile @ tile.copy().T).shape, range(200)))

    rounds = [[(fit_time(sample, 1, j)[0], timed(partial(products, j), 1)[0]) for j in (1, 2)] for _ in range(8)]
    (one, plain_one), (two, plain_two) = np.min(rounds, axis=0)
    detail = f"{one:.3g} s and {two:.3g} s; plain matrix products gain {plain_one / plain_two:.2f} times"
    return [
        in_g("Default fit, linear (a), p 10,000", sample, 8),
        row(
            "Two threads against one, p 10,000",
            one / two,
            "times faster",
            "at least",
            1.85,
            detail,
        ),
    ]


def alrsis() -> list[Row]:
    import statsmodels.api as sm

    sample = logistic_design(n=200, p=500, trials=1)
    ours = timed(partial(screen, sample.X, sample.y, "binomial", method="alrsis", n_jobs=1), 3)[0]
    columns = [sm.add_constant(sample.X[:, j] * sample.X[:, j + 1]) for j in range(300)]
    each = timed(lambda: [sm.GLM(sample.y, c, sm.families.Binomial()).fit().deviance for c in columns], 3)[0] / 300
    detail = f"{ours:.3g} s; statsmodels {1000 * each:.3g} ms a pair, on 300 of 124,750"
    return [row("ALRSIS, Bernoulli, n 200, p 500", each * 124_750 / ours, "times faster", "at least", 30, detail)]


def screens() -> list[Row]:
    """The paper's comparison of its two screens, on its logistic design with 200 rows."""
    rows = []
    for p in (100, 500, 2000):
        sample = logistic_design(n=200, p=p)
        run = partial(screen, sample.X, sample.y, "binomial", trials=sample.trials, n_jobs=1)
        (scores, assis), (ratios, alrsis) = (timed(partial(run, method=method), 3) for method in ("assis", "alrsis"))
        shared = len(set(assis.selected) & set(alrsis.selected))
        detail = f"{scores:.3g} s and {ratios:.3g} s; {shared} of the {len(assis.selected)} that pass are the same"
        rows.append(row(f"ASSIS against ALRSIS, n 200, p {p}", ratios / scores, "times faster", "at least", 1, detail))
    return rows


def memory(work: str, n: int, p: int, target: float) -> list[Row]:
    seconds, outcome = fit_time(linear_design(n=n, p=p), 1)
    return [row(work, peak_mib(), "MiB", "at most", target, f"{seconds:.3g} s; {outcome}")]


def genotypes() -> list[Row]:
    """Blocks of 20 markers, each with correlation 0.6 on a latent scale, and one pair with no main effects."""
    rng = np.random.default_rng(0)
    cuts, X = rng.uniform(0, 1.3, 10_000), np.zeros((2000, 10_000), np.int8)
    for _ in range(2):
        X += (
            np.sqrt(0.6) * rng.normal(size=(2000, 500)).repeat(20, axis=1) + np.sqrt(0.4) * rng.normal(size=X.shape)
            > cuts
        )
    a, b = ((X[:, j] - X[:, j].mean()) / X[:, j].std() for j in (1234, 7777))
    sample = Sample(X, rng.normal(0.3 * a * b), (1234, 7777, (1234, 7777)))
    result = in_g("Genotypes, n 2000, p 10,000, a planted pair", sample, 12)
    return [result | {"met": result["met"] and "1 of 1" in result["detail"]}]


def packed(form: str) -> list[Row]:
    """The whole process, which also holds the user's matrix."""
    from scipy import sparse

    rng = np.random.default_rng(0)
    if form == "genotypes":
        work, X = "Genotypes, n 2000, p 20,000", np.empty((2000, 20_000), np.int8)
        for column in X.T:
            column[:] = rng.binomial(2, rng.uniform(0.1, 0.5), len(X))
        a, b = X[:, 1] - X[:, 1].mean(), X[:, 2] - X[:, 2].mean()
        signal = a * b
    else:
        work, X = (
            "Sparse, n 20,000, p 5000, 1% ones",
            sparse.random_array((20_000, 5000), density=0.01, rng=rng).tocsc(),
        )
        X.data[:] = 1
        a, b = X[:, [1, 2]].toarray().T
        signal = a + b + 10 * a * b
    seconds, outcome = fit_time(Sample(X, rng.normal(signal), (1, 2, (1, 2))), 1)
    return [row(f"{work}: memory", peak_mib(), "MiB", "at most", 400, f"{seconds:.3g} s; {outcome}")]


ONE_READ = """
import sys, time, pandas, shl0_nb
peak = lambda: int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
read, before, began = eval(sys.argv[1]), peak(), time.perf_counter()
read(sys.argv[2])
print(time.perf_counter() - began, peak() - before)
"""


def reading() -> list[Row]:
    """read_table against pandas.read_csv. Memory is what the call adds to the peak of its process."""
    import pandas as pd

    def once(reader: str, path: str) -> list[float]:
        return list(map(float, subprocess.check_output([sys.executable, "-c", ONE_READ, reader, path]).split()))

    rng, rows = np.random.default_rng(0), []
    tall, wide = (pd.DataFrame(rng.normal(size=shape)).add_prefix("x") for shape in ((100_000, 100), (200, 50_000)))
    mixed = tall.mask(tall > 2).round(3).rename(index="S{}".format)
    mixed = mixed.assign(**{f"f{j}": rng.choice(["north", "east", "south, far"], len(tall)) for j in range(10)})
    tables = {"100,000 × 100": tall.round(6), "200 × 50,000": wide.round(6), "with labels, factors and gaps": mixed}
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            table.to_csv(path := f"{folder}/table.csv", index=table is mixed)
            runs = [[once(reader, path) for reader in ("shl0_nb.read_table", "pandas.read_csv")] for _ in range(3)]
            for (ours, theirs), what, unit in zip(
                np.min(runs, axis=0).T, ("time", "memory"), ("s", "MiB"), strict=True
            ):
                detail = f"{ours:.3g} {unit}; pandas.read_csv {theirs:.3g} {unit}"
                rows.append(row(f"read_table, {name}: {what}", ours / theirs, "times", "at most", 2, detail))
    return rows


def scaling() -> list[Row]:
    import tracemalloc

    costs = []
    for n, p in ((200, 2000), (2000, 2000), (200, 20_000)):
        seconds = fit_time(sample := linear_design(n=n, p=p), 3)[0]
        tracemalloc.start()
        fit_time(sample, 1)
        costs.append((seconds, tracemalloc.get_traced_memory()[1] / 2**20))
        tracemalloc.stop()
    (t0, m0), rows = costs[0], []
    for name, (t, m), most in zip("np", costs[1:], (10, 100), strict=True):
        rows.append(row(f"Ten times {name}: time", t / t0, "times", "at most", most, f"{t0:.3g} s to {t:.3g} s"))
        rows.append(
            row(f"Ten times {name}: memory", m / m0, "times", "at most", 10, f"{m0:.0f} MiB to {m:.0f} MiB allocated")
        )
    return rows


def importing() -> list[Row]:
    def once(modules: str) -> float:
        code = f"import time; t = time.perf_counter(); import {modules}; print(time.perf_counter() - t)"
        return float(subprocess.check_output([sys.executable, "-c", code]))

    compileall.compile_dir(ROOT / "shl0_nb", quiet=1)  # as pip does on installing, and did for the baseline
    ours, base = np.min([[once("shl0_nb"), once("numpy, scipy.linalg, pandas")] for _ in range(10)], axis=0)
    return [
        row(
            "import shl0_nb",
            ours / base,
            "times",
            "at most",
            1.3,
            f"{ours:.3g} s; numpy, scipy.linalg and pandas {base:.3g} s",
        )
    ]


def sliders() -> list[Row]:
    from shl0_nb.explorers import lambda_explorer, screening_explorer, search_explorer

    sample = linear_design()
    path, screened, search = (
        make(sample.X, sample.y) for make in (lambda_explorer, screening_explorer, search_explorer)
    )
    moves = {
        "lambda": (path.slider, np.logspace(path.slider.min, path.slider.max, 15)),
        "screening": (screened.size, range(10, 160, 10)),
        "search": (search.step, range(search.step.max)),
    }
    rows = []
    for name, (slider, values) in moves.items():
        times = [1000 * timed(partial(setattr, slider, "value", value), 1)[0] for value in values]
        rows.append(
            row(
                f"A step of the {name} slider, p 2000",
                np.median(times),
                "ms",
                "at most",
                200,
                f"median; the slowest {max(times):.0f} ms",
            )
        )
    return rows


CASES: dict[str, Callable[[], list[Row]]] = {
    "prostate": prostate,
    "linear": linear,
    "adelie": lambda: against_peer("Default fit against adelie's path, linear (a)", "adelie", linear_design(), 50),
    "abess": lambda: against_peer("Default fit against abess, Bernoulli (a)", "abess", logistic_design(trials=1), 4),
    "wide": wide,
    "release": studies.paper_design,
    "alrsis": alrsis,
    "screens": screens,
    "huge": partial(memory, "Default fit, n 200, p 50,000", 200, 50_000, 700),
    "genotypes": genotypes,
    "plink": against_plink,
    "exposure": one_exposure,
    "factors": studies.factors,
    "cox": studies.cox_screen,
    "large": studies.large,
    "related": studies.related,
    "mixed": studies.mixed,
    "permutation": studies.permutation,
    "tables": studies.tables,
    "levels": studies.levels,
    "pairs": studies.chosen_pairs,
    "logistic": studies.algorithm_one,
    "genome": genome,
    "bytes": partial(packed, "genotypes"),
    "sparse": partial(packed, "sparse"),
    "reading": reading,
    "tall": studies.tall,
    "scaling": scaling,
    "import": importing,
    "sliders": sliders,
}


def run(name: str) -> list[Row]:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        return CASES[name]()


def hardware() -> str:
    cpu = (
        Path("/proc/cpuinfo").read_text().partition("model name")[2].partition("\n")[0].strip("\t :")
        or platform.machine()
    )
    blas = max(threadpool_info(), key=lambda library: "numpy" in library["filepath"])
    kernels = f"{blas['internal_api']} {blas['version']} with {blas.get('architecture')} kernels"
    return f"{cpu}, {os.cpu_count()} cores; Python {platform.python_version()}, NumPy {np.__version__}, {kernels}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"from {', '.join(CASES)}; by default all")
    parser.add_argument("--peers", default=ROOT / ".venv-peers", help="where the peers' environments are kept")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(CASES):
        parser.error(f"unknown case: {', '.join(sorted(unknown))}")
    os.environ.update(SHL0_PEERS=str(arguments.peers), SHL0_PROGRESS="0")
    for setting in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):  # slower kernels would flatter every ratio to G
        os.environ.pop(setting, None)
    file = ROOT / "nbs/guide/results/benchmark.json"
    saved = json.loads(file.read_text(encoding="utf-8")) if arguments.names and file.exists() else {}
    machines, cases = saved.get("machines", {}), saved.get("cases", {})
    for name in arguments.names or CASES:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            cases[name], machines[name] = pool.submit(run, name).result(), pool.submit(hardware).result()
        for r in cases[name]:
            r["value"] = float(f"{r['value']:.3g}")
            mark, limit = "ok  " if r.pop("met") else "MISS", r.pop("target")
            print(f"{mark} {r['work']}: {r['value']:g} {r['unit']} ({limit}); {r['detail']}", flush=True)
        content = {
            part: {case: own[case] for case in CASES if case in own}
            for part, own in {"machines": machines, "cases": cases}.items()
        }
        file.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
