"""What the default selects on public data. A better default may move these answers, so they are shown, not tested.

    python tests/release/defaults.py FOLDER            print what has moved since that release
    python tests/release/defaults.py FOLDER --record   write them, with that release on the path

SHL0_DATA must name the folder of the data. The files in its `tables/` have their response in the column Y.
"""

import json
import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from pins import as_json, write

from shl0_nb import SHL0Warning, datasets, shl0


def data_sets():
    folder, (homes, price) = Path(os.environ["SHL0_DATA"]), datasets.load_ames()
    yield "ames", homes, np.log(price), "gaussian"
    yield "diabetes", *datasets.load_diabetes(), "gaussian"
    yield "prostate", *datasets.load_prostate(), "binomial"
    yield "quine", *datasets.load_quine(), "poisson"
    yield "nki70", *datasets.load_nki70(), "cox"
    hiv, riboflavin = (pd.read_csv(folder / f"{name}.csv.gz") for name in ("hiv_nrti", "riboflavin"))
    yield "hiv", hiv.iloc[:, 5:], hiv.iloc[:, 0], "gaussian"
    yield "riboflavin", riboflavin, "y", "gaussian"
    for file in sorted(folder.glob("tables/*.csv.gz")):
        table = pd.read_csv(file)
        yield file.name.removesuffix(".csv.gz"), table, "Y", "binomial" if table.Y.nunique() == 2 else "gaussian"


def answer(X, y, family):
    fit = shl0(X, y, family, n_jobs=1)
    found = {"terms": fit.terms, "curves": fit.curves, "variance": fit.variance and fit.variance.variables}
    return as_json({name: value or [] for name, value in found.items()} | {"llf": round(fit.llf, 2)})


def moves(old, new):
    for part in ("terms", "curves", "variance"):
        for word, first, second in (("lost", old, new), ("gained", new, old)):
            if changed := [item for item in first[part] if item not in second[part]]:
                yield f"{word} {part} {changed}"
    if old["llf"] != new["llf"]:
        yield f"llf {old['llf']} became {new['llf']}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", SHL0Warning)
    file = Path(__file__).with_name(sys.argv[1]) / "defaults.json"
    answers = {name: answer(*given) for name, *given in data_sets()}
    if "--record" in sys.argv:
        write(file, answers)
    for name, old in json.loads(file.read_text(encoding="utf-8")).items():
        print(f"{name}: {'; '.join(moves(old, answers[name])) or 'the same'}")
