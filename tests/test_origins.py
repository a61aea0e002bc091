"""A cluster's workers read genotypes from the user's file, and only where that gives the same numbers."""

import pickle

import numpy as np
import pytest
import workloads
from numpy.testing import assert_array_equal

from shl0_nb import join_samples, read_plink
from shl0_nb._data import variables
from shl0_nb._data.prepare import prepare

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
SAMPLE = workloads.case_control(120, 60)


@pytest.fixture(autouse=True)
def packed_however_small(monkeypatch):
    monkeypatch.setattr(variables, "PACKED_FROM", 0)


@pytest.fixture
def bed(tmp_path):
    workloads.write_plink(SAMPLE, tmp_path / "study")
    return tmp_path / "study.bed"


def as_sent(X, **options):
    """The design as a worker would have it, once it has been checked against the caller's."""
    design = prepare(X, np.random.default_rng(0).normal(size=len(X)), **options).design
    reference, everyone = pickle.loads(pickle.dumps(design.reference())), np.arange(len(design.widths))
    assert reference.usable()
    assert_array_equal(reference.value.columns_of(everyone), design.columns_of(everyone))
    return reference.value


@pytest.mark.parametrize("dtype", ["int8", "uint8", ">i2", "float32"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("part", [np.s_[:, :], np.s_[7:, 5:50], np.s_[::-1, ::2]])
def test_any_view_of_a_mapped_array(dtype, order, part, tmp_path):
    np.save(tmp_path / "calls.npy", SAMPLE.X.astype(dtype, order=order))
    assert not len(as_sent(np.load(tmp_path / "calls.npy", mmap_mode="r")[part]).store.small.held)


def test_a_plink_frame_that_was_joined_reordered_edited_and_extended(bed):
    X, samples = read_plink(bed)
    X = join_samples(X, samples.iloc[10:])[0].iloc[::-1, ::-1].copy()
    X.iloc[3, 4] = (X.iloc[3, 4] + 1) % 3
    X = X.assign(age=np.sin(np.arange(110)), sex=np.arange(110) % 2, site=list("abcde") * 22)
    assert len(as_sent(X, weights=np.arange(110) % 7).store.small.held) == 1 + 1 + 1  # an edited SNP, sex, and a factor


@pytest.mark.parametrize("missing", ["drop", "impute"])
def test_missing_calls(bed, missing):
    stored = bytearray(bed.read_bytes())
    stored[40] = stored[700] = 0b01010101
    bed.write_bytes(stored)
    assert not len(as_sent(read_plink(bed)[0], missing=missing).store.small.held)


def test_data_that_no_longer_match_their_file_are_sent_whole(bed):
    X = read_plink(bed)[0]
    assert prepare(2 - X, SAMPLE.y).design.reference() is None
    assert prepare(X.to_numpy(), SAMPLE.y).design.reference() is None
    bed.unlink()
    assert prepare(X, SAMPLE.y).design.reference() is None


def test_a_file_that_changes_during_a_fit_stops_it(bed):
    reference = prepare(read_plink(bed)[0], SAMPLE.y).design.reference()
    bed.write_bytes(bed.read_bytes()[::-1])
    assert not reference.usable()
    with pytest.raises(ValueError, match=r"study\.bed has changed"):
        reference.value.columns_of(np.arange(5))
    bed.unlink()
    with pytest.raises(ValueError, match=r"could not read .*study\.bed"):
        reference.value.columns_of(np.arange(5))
