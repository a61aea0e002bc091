"""Programs written for a release keep working, and the files that it saved keep opening."""

import json
import shutil
from functools import cache
from pathlib import Path

import pandas as pd
import pins
import pytest

from shl0_nb import load

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/answers.json"))
CHOSEN = {"kappa", "family", "weight_type", "selective", "average", "ties"}  # their defaults now follow the data


@cache
def recorded(release, part):
    return json.loads((release / f"{part}.json").read_text(encoding="utf-8"))


def cases(part):
    return [pytest.param(r, name, id=f"{r.name} {name}") for r in RELEASES for name in recorded(r, part)]


def assert_kept(old, new, where="", tolerance=1e-5):
    """All that `old` holds is in `new`, which may have further keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{where}/{key} is gone"
            assert_kept(value, new[key], f"{where}/{key}", tolerance)
    elif isinstance(old, list):
        assert isinstance(new, list) and len(new) == len(old), f"{where}: {old} became {new}"
        for i, (before, after) in enumerate(zip(old, new, strict=True)):
            assert_kept(before, after, f"{where}/{i}", tolerance)
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=tolerance, abs=tolerance / 100, nan_ok=True), where
    else:
        assert new == old, where


@pytest.mark.parametrize(
    ("old", "new"), [({"a": {}}, {"b": {}}), ([1], [1, 2]), ({"a": [1.0]}, {"a": [1.001]}), (["x0"], ["x1"])]
)
def test_a_change_is_noticed(old, new):
    with pytest.raises(AssertionError):
        assert_kept(old, new)


@pytest.mark.parametrize("part", pins.SURFACE)
@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_the_surface_only_grows(release, part):
    def without_chosen_defaults(entry, name=None):
        if not isinstance(entry, dict):
            return entry
        keys = entry.keys() - ({"default"} if name in CHOSEN else set())
        return {key: without_chosen_defaults(entry[key], key) for key in keys}

    assert_kept(without_chosen_defaults(recorded(release, part)), pins.SURFACE[part]())


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_new_parameters_are_optional(release):
    def signatures(entry):
        return {"": entry.get("parameters", {})} | entry.get("members", {})

    now = pins.public_names()
    for name, entry in recorded(release, "names").items():
        for member, before in signatures(entry).items():
            for parameter, new in signatures(now[name])[member].items():
                optional = new["default"] != "_empty" or new["kind"].startswith("VAR")
                assert parameter in before or optional, (name, member, parameter)


@pytest.mark.parametrize("name", dict.fromkeys(name for r in RELEASES for name in recorded(r, "answers")))
def test_documented_calls_keep_working(name):
    """Their numbers may improve, but they return all that they did."""
    new = pins.as_json(pins.ANSWERS[name]())
    for old in (answers[name] for release in RELEASES if name in (answers := recorded(release, "answers"))):
        assert type(new) is type(old)
        assert old.keys() <= new.keys() if isinstance(old, dict) else len(old) == len(new)


@pytest.mark.parametrize(("release", "name"), cases("saved"))
def test_saved_fits_open_whole_and_save_again(release, name, tmp_path):
    file, family = release / f"saved/{name}.json", pins.StudentT() if name == "own-family" else None
    load(file).save(tmp_path / "again.json")
    for fit in (load(file, family), load(tmp_path / "again.json", family)):
        found = pins.as_json(pins.contents(fit, pins.SAVED[name].X))
        assert_kept(recorded(release, "saved")[name], found, tolerance=1e-10)
        summary = "".join(str(fit.summary()).split())
        shown = [name for name in fit.params.index if "[curve" not in name]
        for text in [*json.loads(file.read_bytes())["record"]["notes"], *fit.warnings, *shown]:
            assert "".join(text.split()) in summary


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_fit_saved_by_the_shell_opens_and_may_be_replaced(release, tmp_path):
    file = shutil.copy(release / "saved/shell.json", tmp_path)
    expected = recorded(release, "answers")["shell roles"]["params"]
    assert_kept(expected, load(file).params.to_dict())
    assert_kept(pins.OTHERS["shell roles"](save=file)["params"], load(file).params.to_dict())


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_saved_study_resumes(release, tmp_path):
    file = shutil.copy(release / "saved/study.csv", tmp_path)
    resumed = pins.STUDY(5, path=file, n_jobs=1)
    assert resumed.equals(pins.STUDY(5, n_jobs=1)) and resumed.equals(pd.read_csv(file))
