import os
from pathlib import Path

import pytest

from shl0_nb import datasets

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def data_folder():
    folder = Path(os.environ.get("SHL0_DATA", "SHL0_DATA is not set"))
    names = [*datasets._FILES, *(f"{n}.csv.gz" for n in ("ames", "quine", "nki70", "diabetes"))]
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
