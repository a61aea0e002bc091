"""Two tables are matched by identifier: in scripts, in the shell and in the workflow."""

import json

import numpy as np
import pandas as pd
import pytest

from shl0_nb import SHL0Warning, join_samples, shl0
from shl0_nb.cli import main
from shl0_nb.datasets import planted
from shl0_nb.explorers import workflow

pytestmark = pytest.mark.filterwarnings("error::shl0_nb.SHL0Warning")
LAB = pd.DataFrame({"g": [1.0, 2.0, 3.0]}, ["007", "012", "100"])


@pytest.mark.parametrize(
    "clinic",
    [
        pd.DataFrame({"y": [3, 1, 2]}, ["100", "007", "012"]),
        pd.DataFrame({"y": [3, 1, 2], "Patient ID": [100.0, 7.0, 12.0]}),
        pd.DataFrame({"site": [*"abc"], "barcode": ["100 ", "007", "012"], "y": [3, 1, 2]}),
    ],
)
def test_identifiers_are_found(clinic):
    for lab in (LAB, LAB.reset_index(names="sample")):
        X, samples = join_samples(lab, clinic)
        assert list(X) == ["g"] and X.g.tolist() == samples.y.tolist() == [1, 2, 3] and X.index.equals(samples.index)


def test_plinks_samples_may_need_their_family():
    clinic = pd.DataFrame({"#FID": ["B", "A"], "IID": [1.0, 1.0], "y": [2, 1]})
    assert join_samples(pd.DataFrame({"g": [1, 2]}, ["A_1", "B_1"]), clinic)[1].y.tolist() == [1, 2]


def test_the_unmatched_and_the_repeated_are_reported():
    clinic = pd.DataFrame({"id": ["012", "012", "007", "999", None], "y": [2, 2, 1, 9, 0]})
    with pytest.warns(SHL0Warning) as caught:
        X, samples = join_samples(LAB.iloc[[0, 1, 2, 0]], clinic)
    assert X.g.tolist() == samples.y.tolist() == [1, 2, 1]
    said = " ".join(str(warning.message) for warning in caught)
    for part in ("phenotypes repeat '012'", "phenotypes: '100'", "measurements: '999'", "measurements repeat '007'"):
        assert part in said
    with pytest.raises(ValueError, match="different rows for the same sample: '012'"):
        join_samples(LAB, clinic.assign(y=range(5)))


@pytest.mark.parametrize("index", [None, [0, 1, 2], [1, 2, 3], ["1", "2", "3"]])
def test_positions_are_no_identifiers(index):
    with pytest.raises(ValueError, match="never matched by position"):
        join_samples(*(pd.DataFrame({name: [1.0, 2.0, 3.0]}, index) for name in "gy"))


def test_columns_can_be_named():
    lab, clinic = pd.DataFrame({"tube": [5, 9], "g": [1, 2]}), pd.DataFrame({"code": [9, 5], "y": [2, 1]})
    assert join_samples(lab, clinic, ("tube", "code"))[1].y.tolist() == [1, 2]
    with pytest.raises(ValueError, match="Did you mean 'tube'"):
        join_samples(lab, clinic, "tub")


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Writes the two files, and gives the fit that they should lead to."""
    monkeypatch.chdir(tmp_path)
    X, y = (part.rename(index="S{}".format) for part in planted(150, 6))
    X.T.to_csv("genes.tsv", sep="\t", index_label="gene")
    clinic = pd.DataFrame({"copy": y, "age": np.arange(150) % 40, "y": y}).iloc[1:].sample(frac=1, random_state=0)
    clinic.to_csv("clinic.csv", index_label="patient")
    return shl0(X.assign(age=clinic.age).iloc[1:], y.iloc[1:], keep=["age"])


def test_the_shell_joins(study, capsys):
    arguments = "genes.tsv --phenotypes clinic.csv --response y --keep age --json"
    assert main(arguments.split()) == 2 and "--id, or set --transpose" in capsys.readouterr().err
    assert main([*arguments.split(), "--transpose"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["params"] == pytest.approx(study.params.to_dict())
    assert "without phenotypes: 'S0'" in err and "not used: 'copy'" in err


def test_the_workflow_joins_files_that_are_beside_the_notebook(study):
    app = workflow()
    app.sideways.value, app.file.value, app.phenotypes.value = True, "genes.tsv", "clinic.csv"
    assert "without phenotypes" in app.doubts.value and app.response.value == "y"
    app.kept.value = ("age",)
    assert "age" not in app.status.value
    app.select_button.click()
    assert "without phenotypes: &#x27;S0&#x27;" in app.fit._page() and "no warning" not in app.fit._page()
    with pytest.warns(SHL0Warning, match="without phenotypes"):
        exec(app.code, scope := {})
    assert app.fit.params.to_dict() == pytest.approx(study.params.to_dict()) == scope["fit"].params.to_dict()
