"""The committed results of the study are complete."""

from pathlib import Path

import pandas as pd
import pytest
from study import STUDIES

RESULTS = Path(__file__).parents[1] / "nbs/guide/results"


def stored(name):
    return pd.read_csv(RESULTS / f"{name}.csv", dtype={"cell": str})


@pytest.mark.parametrize("name", STUDIES)
def test_every_replication_is_stored_once(name):
    (cells, replications, _), rows = STUDIES[name], stored(name)
    assert sorted(zip(rows.cell, rows.replication, strict=True)) == sorted(
        (cell, replication) for cell in cells for replication in range(replications)
    )
