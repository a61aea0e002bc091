import gc
import os
import sys
from collections import Counter
from pathlib import Path

import pytest

from shl0_nb import datasets
from shl0_nb._search import scanner

os.environ.setdefault("MPLBACKEND", "Agg")


LONG = (  # they drive other programs, repeat a release's calls, or search a large real table
    "test_jupyterlab",
    "test_nbdev_commands",
    "test_the_site_",
    "test_a_cluster_gives",
    "test_documented_calls",
    "test_bike_sharing",
    "test_ames_is_not",
    "test_prostate_",
    "past_two_to_the_31",
)
SLOWEST = ("[theory/", "[guide/", *LONG)
SLOW_FILES = ("notebooks", "site", "real_data", "parallel", "explorers", "trust", "designs", "size")
NOT_QUICK = (*SLOWEST, *(f"test_{name}.py" for name in SLOW_FILES), "test_a_bent_pair", "labelled_matrix_follows")
FIRST_CASES = 2  # of each parametrised test but the notebooks'; the others are long


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tiers. Start the longest tests first, so that no worker ends with one."""
    cases = Counter()
    for item in items:
        cases[test := (item.path, item.originalname)] += 1
        further = cases[test] > FIRST_CASES and item.originalname != "test_notebook"
        if further or any(part in item.nodeid for part in NOT_QUICK):
            item.add_marker("slow")
        if further or any(part in item.nodeid for part in LONG):
            item.add_marker("long")
    items.sort(key=lambda item: next((i for i, part in enumerate(SLOWEST) if part in item.nodeid), len(SLOWEST)))
    gc.freeze()  # or every full collection would walk through all that has been imported


@pytest.fixture(scope="session")
def data_folder():
    folder = Path(os.environ.get("SHL0_DATA", "SHL0_DATA is not set"))
    names = [*datasets._FILES, *(f"{n}.csv.gz" for n in ("ames", "quine", "nki70", "diabetes", "hiv_nrti"))]
    if absent := [name for name in names if not (folder / name).is_file()]:
        pytest.skip(f"needs {absent[0]} in the folder that SHL0_DATA names")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With SHL0_NO_SKIPS set, as in CI, a test that skips has failed."""
    report = yield
    if report.skipped and os.environ.get("SHL0_NO_SKIPS"):
        report.outcome = "failed"
    return report


@pytest.fixture(autouse=True)
def close_figures():
    """Matplotlib warns of too many open figures, in whichever test opens the next."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True)
def store_elsewhere(request, monkeypatch):
    """The workflow saves its files beside the notebook, which must not be the checkout."""
    if "workflow" in request.node.name or "explorers" in request.node.nodeid:
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))


@pytest.fixture
def tune(monkeypatch):
    """Sets constants of the package by name, in whichever modules hold them."""

    def set_constants(**values):
        for name, value in values.items():
            holders = [m for key, m in sys.modules.items() if key.startswith("shl0_nb.") and name in vars(m)]
            assert holders, f"there is no constant {name}"
            for module in holders:
                monkeypatch.setattr(module, name, value)

    return set_constants


@pytest.fixture
def forced_scans(monkeypatch, tune):
    """Send even a tiny problem through the near and full scans, in several tiles. Lists the full scans made."""
    scans, scan = [], scanner.all_additions
    monkeypatch.setattr(scanner, "all_additions", lambda *given, **named: scans.append(1) or scan(*given, **named))
    tune(SMALL_PROBLEM=0, BLOCK=3)
    return scans
