"""The loaders of public data, from a folder and from a server on loopback."""

import hashlib
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pooch
import pytest

from shl0_nb import datasets

SHAPES = {
    "prostate": (136, 12_600),
    "diabetes": (442, 10),
    "ames": (2930, 73),
    "concrete": (1030, 8),
    "quine": (146, 4),
    "nki70": (144, 75),
    "wheat": (599, 1279),
}


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A server that stands for the mirror, with an empty cache. Returns where it keeps the file of a name."""

    def place(name):
        package = datasets._FILES[name][0]
        (folder := tmp_path / package / datasets._COMMITS[package] / "data").mkdir(parents=True, exist_ok=True)
        return folder / name

    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    monkeypatch.delenv("SHL0_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path / "cache")
    monkeypatch.setattr(datasets, "_MIRROR", f"http://127.0.0.1:{server.server_port}")
    yield place
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize("name", SHAPES)
def test_each_loader_downloads_what_it_needs(name, data_folder, mirror):
    for file in datasets._FILES:
        shutil.copy(data_folder / file, mirror(file))
    X, y = getattr(datasets, f"load_{name}")()
    assert X.shape == SHAPES[name] and X.index.equals(y.index) and X.notna().all(axis=None)
    assert {type(label) for label in X} == {str}


@pytest.mark.parametrize("name", ["diabetes", "ames", "quine", "nki70"])
def test_loaders_agree_with_the_tables_that_r_wrote(name, data_folder):
    expected = pd.read_csv(data_folder / f"{name}.csv.gz", keep_default_na=False)
    found = pd.concat(getattr(datasets, f"load_{name}")(), axis=1)
    assert set(found) == set(expected)
    for label, column in found.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            assert column.tolist() == expected[label].tolist()
        else:
            np.testing.assert_allclose(column, expected[label], rtol=1e-9)


def test_wheat_has_four_environments(data_folder):
    assert not datasets.load_wheat(5)[1].equals(datasets.load_wheat()[1])
    with pytest.raises(ValueError, match="1, 2, 4 or 5"):
        datasets.load_wheat(3)


def test_a_download_is_checked_and_cached(mirror, tmp_path, monkeypatch):
    files = dict.fromkeys(["a.rda", "b.rda"], ("SIS", hashlib.sha256(b"genes").hexdigest()))
    monkeypatch.setattr(datasets, "_FILES", files)
    mirror("a.rda").write_bytes(b"genes")
    mirror("b.rda").write_bytes(b"tampered")
    assert datasets._fetch("a.rda").read_bytes() == b"genes"
    with pytest.raises(ValueError, match="SHA256"):
        datasets._fetch("b.rda")
    for name in files:
        mirror(name).unlink()
    assert datasets._fetch("a.rda") == tmp_path / "cache/a.rda"
    with pytest.raises(OSError, match=r"Get it from .*/data/b\.rda and put it in .*cache"):
        datasets._fetch("b.rda")


def test_a_local_folder_is_checked_too(tmp_path, monkeypatch):
    monkeypatch.setenv("SHL0_DATA", str(tmp_path))
    with pytest.raises(FileNotFoundError, match=r"prostate\.train\.rda is not in the folder"):
        datasets.load_prostate()
    (tmp_path / "prostate.train.rda").write_bytes(b"other")
    with pytest.raises(ValueError, match="wrong SHA-256"):
        datasets.load_prostate()
