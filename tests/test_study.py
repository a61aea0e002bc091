"""The committed results of the study are what today's code gives."""

from pathlib import Path

import pandas as pd
import pytest
from study import STUDIES

from shl0_nb.simulation import _replicate

RESULTS = Path(__file__).parents[1] / "nbs/guide/results"
TOO_SLOW = {"binomial-paper"}  # one fit takes half a minute or more
PUBLIC_DATA = ("real", "gametes")


def stored(name):
    return pd.read_csv(RESULTS / f"{name}.csv", dtype={"cell": str})


@pytest.mark.parametrize("name", STUDIES)
def test_every_replication_is_stored_once(name):
    (cells, replications, _), rows = STUDIES[name], stored(name)
    assert sorted(zip(rows.cell, rows.replication, strict=True)) == sorted(
        (cell, replication) for cell in cells for replication in range(replications)
    )


@pytest.mark.parametrize("name", sorted(STUDIES.keys() - TOO_SLOW))
def test_stored_rows_are_reproduced(name, request):
    """The first row, and the one with the rarest outcome, which a change is most likely to disturb."""
    if any(word in name for word in PUBLIC_DATA):
        request.getfixturevalue("data_folder")
    (cells, _, method), rows = STUDIES[name], stored(name)
    outcomes = list(rows.columns.drop(["cell", "replication", "seed"]))
    rarest = rows[rows.cell != "Ames"].groupby(outcomes).cell.transform("size").idxmin()  # all of Ames is too slow
    for row in rows.loc[sorted({0, rarest})].to_dict("records"):
        assert _replicate((cells, method, row["seed"]), (row["cell"], row["replication"])) == row
