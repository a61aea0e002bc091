"""Check an installed copy of the package, from a folder outside the checkout. Leaves planted.csv there."""

from importlib.resources import files
from importlib.util import find_spec

import shl0_nb
from shl0_nb.datasets import planted
from shl0_nb.explorers import lambda_explorer

assert "site-packages" in shl0_nb.__file__
assert files("shl0_nb").joinpath("py.typed").is_file()
assert not any(find_spec(name) for name in ("nbdev", "fastcore", "sklearn", "distributed"))
X, y = planted()
assert shl0_nb.shl0(X, y).to_statsmodels().params.index[-1] == "x1:x2"
assert lambda_explorer(X, y).fit.interactions == (("x1", "x2"),)
X.assign(y=y).to_csv("planted.csv")
print("installed copy works")
