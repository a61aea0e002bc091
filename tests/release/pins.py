"""What a release promises, as plain values: its public surface, its answers, and the files that it saves.

Only public names are used here, so the same code describes any release. To record one, run this file with
that release on the path:

    PYTHONPATH=CHECKOUT python tests/release/pins.py FOLDER

The folder is named after the version, or the commit if the version was not raised. It is never changed.
Cases are only ever added here, and a release is held to those that were recorded for it.
"""

import contextlib
import inspect
import io
import json
import pkgutil
import re
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import sparse

import shl0_nb
from shl0_nb import Cox, Family, SearchOptions, fit_glm, screen, shl0, shl0_path, split_inference, stability
from shl0_nb.cli import main
from shl0_nb.datasets import planted
from shl0_nb.simulation import evaluate, linear_design, logistic_design, noise_design, run_study

FAMILIES = ("gaussian", "binomial", "poisson", "gamma", "negbin", "cox", "cox-efron")
KAPPAS = ("fwer", "aic", "bic", "hbic", "ebic", "4logp", "permutation", 9.5)
LINKS = sm.families.links
STATSMODELS = {  # the planted family that supplies the response, and the family to fit
    "probit": ("binomial", sm.families.Binomial(LINKS.Probit())),
    "tweedie": ("gamma", sm.families.Tweedie(LINKS.Power(0.1), var_power=1.4)),
    "fixed-negbin": ("negbin", sm.families.NegativeBinomial(alpha=0.5)),
    "inverse-gaussian": ("gamma", sm.families.InverseGaussian(LINKS.Log())),
}


class StudentT(Family):
    """A user's own family, written against the documented interface."""

    name, dispersion_range = "student-t", (1e-12, 1e12)

    def loss(self, y, eta, phi):
        return 2 * np.log1p((y - eta) ** 2 / (3 * phi)) + np.log(phi) / 2

    def derivatives(self, y, eta, phi):
        return 4 * (y - eta) / (3 * phi + (y - eta) ** 2), np.full_like(eta, 4 / (6 * phi))


def as_json(value):
    """The value as it comes back from a JSON file."""
    return json.loads(json.dumps(value, default=lambda item: item.tolist()))


# The surface


def parameters(function):
    found = {}
    for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        default = getattr(parameter.default, "__name__", repr(parameter.default))
        found[name] = {"kind": parameter.kind.name, "default": default}
        if parameter.kind is not parameter.KEYWORD_ONLY and parameter.kind is not parameter.VAR_KEYWORD:
            found[name]["position"] = position
    return found


def members(kind):
    """The public attributes that our own classes give to `kind`, with the parameters of methods."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("shl0_nb")]
    names = {name for base in ours for name in vars(base) if not name.startswith(("_", "set_"))}
    return {
        name: parameters(getattr(kind, name)) if inspect.isfunction(getattr(kind, name)) else {}
        for name in sorted(names)
    }


def public_names():
    made_for_you = ("SHL0Warning", "SHL0Result", "SHL0Path", "Screening", "Stability", "Split")
    modules = [f"shl0_nb.{module.name}" for module in pkgutil.iter_modules(shl0_nb.__path__) if module.name[0] != "_"]
    found = {}
    for module in map(import_module, ["shl0_nb", *modules]):
        for name in module.__all__:
            item = getattr(module, name)
            entry = {} if name in made_for_you else {"parameters": parameters(item)}
            found[f"{module.__name__}.{name}"] = entry | ({"members": members(item)} if inspect.isclass(item) else {})
    return found


def attributes():
    """The attributes of what the public calls return, and the columns of their tables."""
    from shl0_nb import estimators, explorers

    X, y = planted(100, 5)
    fit, path, screened = shl0(X, y), shl0_path(X, y), screen(X, y)
    split = split_inference(X, y)
    objects = [fit, path, screened, split, stability(X, y, subsamples=2, n_jobs=1), linear_design(p=9)]
    objects += [SearchOptions(), Cox(), estimators.SHL0Regressor().fit(X, y), estimators.ASSISSelector().fit(X, y)]
    objects += [estimators.SHL0Classifier().fit(X, y > 0)]
    found = {type(item).__name__: {name: {} for name in vars(item) if name[0] != "_"} for item in objects}
    tables = {"history": fit.history, "near_misses": fit.near_misses, "conf_int": fit.conf_int()}
    tables |= {"path.table": path.table, "screening.table": screened.table, "intervals": split.intervals}
    found |= {name: {column: {} for column in table} for name, table in tables.items()}
    documented = ("fit", "screening", "code", "error")
    for make in (explorers.lambda_explorer, explorers.screening_explorer, explorers.search_explorer):
        found[make.__name__] = {name: {} for name in dir(make(X, y)) if name in documented}
    return found | {"workflow": {name: {} for name in dir(explorers.workflow()) if name in documented}}


def shell(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        assert main([str(argument) for argument in arguments]) == 0
    return printed.getvalue()


def flags():
    return {flag: {} for flag in re.findall(r"^  (?:-h, )?(--[\w-]+)", shell("--help"), re.M)}


SURFACE = {"names": public_names, "attributes": attributes, "flags": flags}


# The answers


def data(family="gaussian", n=200, p=30, effect=None):
    X, y = planted(n, p, family.removesuffix("-efron"), effect)
    if family == "cox-efron":
        y["time"] = np.ceil(5 * y.time)
    return X.assign(x4=X.x4 + X.x1, x0=50 + 10 * X.x0), y


def with_factors(X):
    return X.assign(x1=pd.cut(X.x1, [-9, -0.4, 0.4, 9], labels=["low", "mid", "high"]), x5=X.x5 > 0)


class Case(NamedTuple):
    fit: Callable
    X: Any


def on(family, call=shl0, change=None, source=None, n=200, p=30, effect=None, **options):
    """A call on the running example, after `change` has altered its variables."""
    X, y = data(source or family, n, p, effect)
    X = change(X) if change else X
    return Case(partial(call, X, y, family=family, **options), X)


def on_sample(sample, **options):
    return Case(partial(shl0, sample.X, sample.y, sample.family, trials=sample.trials, **options), sample.X)


WEIGHTS, OFFSET = np.arange(200) % 3, np.linspace(-0.3, 0.3, 200)
TRUTH = ["x0", ("x1", "x2")]
FITS = {
    **{f"{f} {s}": on(f, kappa="fwer", search=s) for f in FAMILIES for s in ("thorough", "paper")},
    **{f"{f} exhaustive": on(f, kappa=6, search="exhaustive", change=lambda X: X.iloc[:, :3]) for f in FAMILIES},
    **{f"{f} factors": on(f, kappa="hbic", change=with_factors, p=14) for f in FAMILIES},
    **{f"{f} weights, offset": on(f, kappa="fwer", weights=WEIGHTS, offset=OFFSET, p=14) for f in FAMILIES},
    **{f"{f} given": on(f, fit_glm, with_factors, terms=TRUTH, weights=WEIGHTS, keep="x5") for f in FAMILIES},
    **{f"kappa {k}": on("gaussian", kappa=k, effect=0.3, p=20) for k in KAPPAS},
    **{f"kappa {k} paper": on("binomial", kappa=k, search="paper", p=8, level=0.05) for k in KAPPAS},
    **{name: on(family, source=source, kappa="fwer", p=14) for name, (source, family) in STATSMODELS.items()},
    "own family": on(StudentT(), source="gaussian", kappa="fwer", p=14),
    "Cox instance": on(Cox("efron"), source="cox-efron", kappa="bic", p=8),
    "lam": on("poisson", lam=0.04),
    "level": on("gaussian", kappa="fwer", level=0.5, effect=0.2),
    "paper alone": on("gaussian", search="paper"),
    "best, alrsis": on("poisson", kappa="ebic", search=SearchOptions("paper", None, 9, "best", 1, "alrsis", 8)),
    "acorsis": on("gaussian", kappa="ebic", search=SearchOptions("paper", restarts=2, screening="acorsis")),
    "short search": on("gaussian", kappa=5, search=SearchOptions(restarts=1, lookahead=2), random_state=7),
    "keep, quadratic": on("gaussian", kappa="bic", keep=["x9", ("x7", "x8")], quadratic=True, p=14),
    "missing": on("gaussian", kappa="fwer", missing="drop", change=lambda X: X.assign(x9=X.x9.mask(X.x8 > 1))),
    "wide binomial": on("binomial", kappa="ebic", p=600),
    "paper's linear": on_sample(linear_design("a", 0.5), kappa="fwer"),
    "paper's linear, algorithm 1": on_sample(linear_design("b", 0.8, p=300), kappa="ebic", search="paper"),
    "paper's logistic": on_sample(logistic_design("c", 0.5), kappa="fwer"),
}


def collected(family, change=None, source=None, p=40, **options):
    """As `on`, for rows in 50 groups, and with a response in three classes if the family wants them."""
    X, y = data(source or family, p=p)
    y = y + np.sin(GROUPS) * ("groups" in options) if family == "gaussian" else y
    y = pd.qcut(y, 3, labels=["low", "mid", "high"]) if family in ("multinomial", "ordinal") else y
    X = change(X) if change else X
    return Case(partial(shl0, X, y, family, **options), X)


def coded(form, family, n, p, **options):
    """Many variables with three values: as numbers, as factors, or mostly zero in a sparse matrix."""
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.04 if form == "sparse" else rng.uniform(0.2, 0.5, p), (n, p)).astype(np.int8)
    eta = X[:, 0] - X[:, 1] + (6 if form == "sparse" else 1.5) * (X[:, 2] - X[:, 2].mean()) * (X[:, 3] - X[:, 3].mean())
    y = rng.normal(eta) if family == "gaussian" else 1 * (rng.logistic(eta) > 0)
    X = {"numbers": X, "factors": pd.DataFrame(X).astype("category"), "sparse": sparse.csr_array(X)}[form]
    return Case(partial(shl0, X, y, family, **options), X)


def with_gaps(X):
    return with_factors(X).mask(np.random.default_rng(0).random(X.shape) < 0.03)


GROUPS = np.arange(200) // 4
STUDIES = {  # how the rows were collected
    "groups": partial(collected, "gaussian", groups=GROUPS),
    "binomial-groups": partial(collected, "binomial", p=14, groups=GROUPS),
    "background": partial(collected, "gaussian", background=True),
    "strata": partial(collected, "cox", strata=GROUPS % 3, entry=np.zeros(200)),
    "survey": partial(collected, "poisson", weights=1 + WEIGHTS, weight_type="sampling"),
    "imputed": partial(collected, "gaussian", with_gaps, missing="impute"),
    "multinomial": partial(collected, "multinomial", source="gaussian"),
    "ordinal": partial(collected, "ordinal", with_factors, source="gaussian"),
}
FITS |= {name: study(kappa="bic") for name, study in STUDIES.items()} | {
    "curves": on("gaussian", kappa="bic", curves=True, change=lambda X: X.assign(x0=np.exp(X.x0 / 10))),
    "variance": on("gaussian", source="gamma", kappa="fwer", variance=True),
    "start": on("gaussian", kappa="bic", search=SearchOptions(start=[("x5", "x6")])),
    "genotypes": coded("numbers", "binomial", 600, 3000, kappa="fwer"),
    "many factors": coded("factors", "binomial", 800, 400, kappa="ebic"),
    "sparse": coded("sparse", "gaussian", 2000, 300, kappa="fwer"),
}


def describe(fit, X):
    names = ("terms", "main_effects", "interactions", "kept", "llf", "deviance", "null_deviance", "scale")
    names += ("dispersion", "nobs", "df", "converged", "kappa", "lam", "gic")
    found = {name: getattr(fit, name) for name in names}
    found |= {"params": fit.params.to_dict(), "bse": fit.bse.to_dict(), "lower": fit.conf_int().lower.to_dict()}
    return found | {"mean": fit.predict(X[:3], offset=0.1), "linear": fit.predict(X[:3], offset=0, linear=True)}


def screening(family, **options):
    found = screen(*data(family, p=12), family, **options)
    return {"selected": found.selected, "scores": found.scores.to_dict(), "partners": found.partners.to_dict()}


def path(family):
    X, y = data(family, p=14)
    found = shl0_path(X, y, family, max_size=6)
    criteria = {name: found.criteria[name] for name in KAPPAS[:6]}
    at = {"fwer": describe(found.at("fwer"), X), "lam": found.at(0.05).terms, "size": found.of_size(2).terms}
    return {"breakpoints": found.breakpoints, "terms": list(found.table.terms), "criteria": criteria, "at": at}


def effects(family):
    X, y = data(family, p=14)
    fit = shl0(X := with_factors(X), y, family, kappa="hbic")
    tables = fit.evidence.iloc[:, :4], fit.slopes("x2", by="x1"), fit.predict_interval(X[:3]), fit.cov_params()
    return [table.to_numpy(float) for table in tables]


def resampled():
    X, y = data(effect=0.5)
    stable = stability(X, y, kappa="fwer", subsamples=8, n_jobs=1)
    split = split_inference(X, y, kappa="bic", alpha=0.1, random_state=3)
    return {"frequencies": list(stable.frequencies.items()), "intervals": split.intervals.to_dict()}


def estimated():
    from shl0_nb.estimators import ASSISSelector, SHL0Classifier, SHL0Regressor

    (X, y), event = data(), data("binomial")[1]
    return {
        "regressor": SHL0Regressor(kappa="fwer").fit(X, y, WEIGHTS).predict(X[:3]),
        "classifier": SHL0Classifier(kappa="ebic").fit(X, event).predict_proba(X[:3]),
        "selector": ASSISSelector(size=4).fit(X, y).get_support(indices=True),
    }


def simulated():
    samples = [linear_design("c", 0.5, p=20), logistic_design("b", 0.8, p=20), noise_design("heavy", p=20)]
    return [{"X": s.X[0, :3], "y": s.y[:3], "errors": evaluate(s, kappa="fwer")} for s in samples]


def from_the_shell(flags, family="gaussian", sideways=False, save=None):
    X, y = data(family, p=8)
    table = pd.concat([X.assign(x3=np.arange(200) % 3, x7=X.x7.mask(X.index == 5, -99)), y], axis=1)
    table = table.assign(w=WEIGHTS, o=OFFSET, m=1 + WEIGHTS)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "data.csv"
        (table.T if sideways else table).to_csv(file, sep=";", decimal=",", encoding="cp1252")
        printed = shell(file, "--family", family, "--json", *flags.split(), *(["--save", save] if save else []))
    return {key: {} if key in ("notes", "warnings") else value for key, value in json.loads(printed).items()}


OTHERS = {
    **{f"screen {f}": partial(screening, f, base=["x0"], size=4) for f in FAMILIES},
    **{f"screen {m}": partial(screening, "poisson", method=m, gamma=0.02) for m in ("alrsis", "acorsis")},
    "screen weighted": partial(screening, "gamma", weights=WEIGHTS, offset=OFFSET, keep="x1", quadratic=True),
    **{f"path {f}": partial(path, f) for f in ("gaussian", "binomial", "cox")},
    **{f"effects {f}": partial(effects, f) for f in ("gaussian", "binomial")},
    "resampling": resampled,
    "estimators": estimated,
    "simulation": simulated,
    "shell roles": partial(
        from_the_shell,
        "--response y --kappa fwer --level 0.1 --weights w --offset o --ignore m --keep x3 --categorical x3 "
        "--na -99 --missing drop --quadratic --seed 2 --jobs 1 --sep ; --decimal , --encoding cp1252",
    ),
    "shell trials": partial(from_the_shell, "--response y --trials m --kappa 7 --search paper", "binomial"),
    "shell cox": partial(from_the_shell, "--response time --event event --kappa bic --transpose", "cox", True),
}
ANSWERS = {name: lambda case=case: describe(case.fit(), case.X) for name, case in FITS.items()} | OTHERS


# The saved files


def awkward(X):
    """Labels and levels of every type that a file can hold, a twin, and an aliased column."""
    X = X.assign(twin=-X.x2, band=pd.cut(X.x3, 3), flag=X.x5 > 0, code=pd.Categorical(np.arange(len(X)) % 3))
    return X.assign(total=X.x0 + X.x1).rename(columns={"x6": 6, "x7": "größe: a", "x4": 0.5})


def from_path(X, y, family, size=None):
    found = shl0_path(X, y, family)
    return found.at("ebic") if size is None else found.of_size(size)


def shaped(response, **options):
    X, y = planted(400, 8)
    return Case(partial(shl0, X, response(X, y), **options), X)


def nested():
    """The weekday and the holiday decide whether a day is a working day."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"weekday": rng.integers(7, size=1000), "holiday": rng.random(1000) < 0.1})
    X["working"] = X.weekday.between(1, 5) & ~X.holiday
    return Case(partial(shl0, X, rng.normal(2 * X.working + np.sin(X.weekday)), keep=["holiday", "working"]), X)


def markers():
    """A pair of two markers that lie close together."""
    rng = np.random.default_rng(0)
    calls = rng.binomial(2, 0.4, (6, 400))
    with tempfile.TemporaryDirectory() as folder:
        codes = np.array([3, 2, 0])[calls].reshape(6, -1, 4) @ [1, 4, 16, 64]
        Path(folder, "s.bed").write_bytes(b"\x6c\x1b\x01" + codes.astype(np.uint8).tobytes())
        Path(folder, "s.bim").write_text("".join(f"1 rs{j} 0 {1000 * (j + 1)} A G\n" for j in range(6)))
        Path(folder, "s.fam").write_text("".join(f"f{i} p{i} 0 0 2 -9\n" for i in range(400)))
        X = shl0_nb.read_plink(Path(folder, "s.bed"))[0]
    return Case(partial(shl0, X, rng.normal(calls[0] * calls[1])), X)


LATER_STUDIES = {
    "censored": partial(collected, "gaussian", p=8, limits=(None, 1.5)),
    "serial": partial(collected, "gaussian", p=8, serial=True),
    "matched": partial(collected, "binomial", p=8, strata=GROUPS // 2),
    "clusters": partial(collected, "poisson", p=8, weights=1 + WEIGHTS, weight_type="sampling", groups=GROUPS),
    "cox-groups": partial(collected, "cox", p=8, groups=GROUPS),
}
small = partial(on, p=8)
SAVED = {
    **{family: small(family, kappa="fwer") for family in FAMILIES},
    **{name: small(family, source=source, kappa="fwer") for name, (source, family) in STATSMODELS.items()},
    "own-family": small(StudentT(), source="gaussian", kappa="fwer"),
    "paper": small("poisson", kappa="ebic", search=SearchOptions("paper", restarts=2), weights=WEIGHTS, offset=OFFSET),
    "exhaustive": small("gaussian", kappa=6, search="exhaustive", change=lambda X: X.iloc[:, :3]),
    "permutation": small("gaussian", kappa="permutation", level=0.05),
    "array": small("gaussian", kappa="fwer", change=np.asarray),
    "empty": small("gaussian", kappa="fwer", effect=0),
    "empty-cox": small("cox", kappa="fwer", effect=0),
    "awkward": small("gaussian", kappa="fwer", change=awkward, keep=["band", "flag", "code", 6, "größe: a", 0.5]),
    "given": small("gaussian", fit_glm, awkward, terms=["total", ("x0", "x0"), ("x1", "band"), ("flag", "code")]),
    "not-finite": small("gaussian", fit_glm, n=4, terms=[("x1", "x2")]),
    "warned": small("poisson", source="negbin", kappa="fwer"),
    "separated": small("binomial", lambda X, y, family: shl0(X, X.x1 > 0, family, kappa="fwer")),
    **{name: study() for name, study in STUDIES.items()},
    "curved": small("gaussian", change=lambda X: X.assign(x0=np.exp(X.x0 / 10))),
    "uneven": small("gaussian", source="gamma"),
    "path-at": small("gaussian", from_path),
    "path-size": small("binomial", from_path, size=2),
    **{name: study() for name, study in LATER_STUDIES.items()},
    "bent": shaped(lambda X, y: y + 2 * (X.x3.abs() - 0.8) * X.x4),
    "triple": shaped(lambda X, y: y + X.x0 * X.x1 * X.x2, order=3),
    "typo": shaped(lambda X, y: y.mask(y.index == 3, 300)),
    "scale": shaped(lambda X, y: np.exp((X.x0 + X.x3 + y / 10) / 2), family="gaussian"),
    "nested": nested(),
    "markers": markers(),
    "modifiers": small("gaussian", lambda X, y, family: shl0_nb.modifiers(X, y, "x1", family).fit),
    "split-refit": small("gaussian", lambda X, y, family: split_inference(X, y, kappa="fwer").refit),
}
STUDY = partial(run_study, {"small": partial(linear_design, n=80, p=20)}, method=partial(evaluate, kappa="fwer"))


def contents(fit, X):
    """All that a saved fit can tell, beyond the wording of its summary."""
    tables = {"history": fit.history.to_numpy().tolist(), "misses": fit.near_misses.iloc[:, :4].to_numpy().tolist()}
    if fit.main_effects and np.isfinite(fit.bse).all():
        with contextlib.suppress(ValueError):  # a file of format 3 or earlier has no covariance
            first, *others = [*fit.interactions, fit.main_effects[:1]][0]
            tables["slopes"] = fit.slopes(first, by=others).to_numpy()
            tables["intervals"] = fit.predict_interval(X[:3], offset=0.1).to_numpy()
    return describe(fit, X) | tables | {"warnings": fit.warnings, "twins": list(fit.twins.items())}


def write(path, content):
    lines = (f"{json.dumps(name)}: {json.dumps(as_json(value))}" for name, value in content.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def record(folder):
    (folder / "saved").mkdir(parents=True)
    for part, find in SURFACE.items():
        write(folder / f"{part}.json", find())
    write(folder / "answers.json", {name: answer() for name, answer in ANSWERS.items()})
    expected = {}
    for name, case in SAVED.items():
        fit = case.fit()
        fit.save(folder / f"saved/{name}.json")
        expected[name] = contents(fit, case.X)
    write(folder / "saved.json", expected)
    OTHERS["shell roles"](save=folder / "saved/shell.json")
    STUDY(3, path=folder / "saved/study.csv", n_jobs=1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", shl0_nb.SHL0Warning)
    record(Path(__file__).with_name(sys.argv[1]))
