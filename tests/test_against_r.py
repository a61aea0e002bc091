"""Censoring, clusters, matched sets and surveys, against R's survival and survey packages."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from shl0_nb import fit_glm, read_table
from shl0_nb.datasets import planted

pytestmark = [
    pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R, with its survey package"),
    pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning"),
]
TERMS = ["x0", ("x1", "x2")]
SCRIPT = """
suppressMessages(library(survey))
d <- read.csv("table.csv"); load("{nhanes}")
f <- function(left, more = "") as.formula(paste(left, "~ x0 + x1 * x2", more))
between <- "Surv(ifelse(y <= -1, NA, pmin(y, 1.5)), ifelse(y >= 1.5, NA, pmax(y, -1)), type = 'interval2')"
design <- svydesign(ids = ~psu, strata = ~site, weights = ~w, nest = TRUE, data = d)
nhanes <- svydesign(ids = ~SDMVPSU, strata = ~SDMVSTRA, weights = ~WTMEC2YR, nest = TRUE, data = nhanes)
layered <- svydesign(ids = ~1, strata = ~site, weights = ~w, data = d)
tight <- glm.control(1e-12)
fits <- list({fits})
figures <- function(fit) c(coef(fit), sqrt(diag(vcov(fit)))[seq_along(coef(fit))])
for (name in names(fits)) cat(name, figures(fits[[name]]), "\\n")
cat("wald", regTermTest(fits$nhanes, ~agecat:factor(RIAGENDR))$Ftest, "\\n")
"""
SURVEY = {"weights": "w", "weight_type": "sampling", "groups": "psu", "strata": "site"}
CASES = {  # R's call, and our response, family and options
    "floor": (
        "survreg(f('Surv(pmax(y, 0.5), y > 0.5, type = \"left\")'), d, dist = 'gaussian')",
        "y",
        "gaussian",
        {"limits": (0.5, None)},
    ),
    "limits": ("survreg(f(between), d, dist = 'gaussian')", "y", "gaussian", {"limits": (-1, 1.5)}),
    "grouped_limits": (
        "survreg(f(between), d, dist = 'gaussian', cluster = id)",
        "y",
        "gaussian",
        {"limits": (-1, 1.5), "groups": "id"},
    ),
    "centres": (
        "coxph(f('Surv(time, event)'), d, cluster = id, ties = 'breslow')",
        ["time", "event"],
        "cox-breslow",
        {"groups": "id"},
    ),
    "spells": (
        "coxph(f('Surv(start, time, event)', '+ strata(site)'), d, cluster = id)",
        ["start", "time", "event"],
        "cox-efron",
        {"groups": "id", "strata": "site"},
    ),
    "causes": (
        "coxph(f('Surv(time, cause == 2)'), d, ties = 'breslow')",
        ["time", "cause"],
        "cox-breslow",
        {"event": 2},
    ),
    "pairs": ("clogit(f('case', '+ strata(twin)'), d)", "case", "binomial", {"strata": "twin"}),
    "sets": ("clogit(f('case', '+ strata(id)'), d)", "case", "binomial", {"strata": "id"}),
    "survey": ("svyglm(f('y'), design)", "y", "gaussian", SURVEY),
    "survey_cox": (
        "svycoxph(f('Surv(time, event)'), design, method = 'breslow')",
        ["time", "event"],
        "cox-breslow",
        SURVEY,
    ),
    "rounded_ages": ("coxph(f('Surv(age, older, event)'), d)", ["age", "older", "event"], "cox", {}),
    "subpopulation": ("svyglm(f('y'), subset(design, part > 0))", "y", "gaussian", SURVEY | {"weights": "part"}),
    "only_strata": (
        "svyglm(f('case'), layered, family = quasibinomial, control = tight)",
        "case",
        "binomial",
        SURVEY | {"groups": None},
    ),
    "only_clusters": (
        "svyglm(f('y'), svydesign(ids = ~id, weights = ~w, data = d))",
        "y",
        "gaussian",
        SURVEY | {"groups": "id", "strata": None},
    ),
}
NHANES = "svyglm(HI_CHOL ~ factor(race) + agecat * factor(RIAGENDR), nhanes, family = quasibinomial, control = tight)"


@pytest.fixture(scope="module")
def table():
    (X, y), rng, row = planted(400, 3), np.random.default_rng(1), np.arange(400)
    ids = np.sort(rng.integers(50, size=400))
    y += rng.normal(size=50)[ids]
    time, cause = np.ceil(20 * rng.exponential(np.exp(-y / 3))), rng.choice(3, 400, p=[0.3, 0.2, 0.5])
    design = {"id": ids, "site": ids % 8, "psu": ids // 8 % 3, "twin": row // 2, "w": rng.lognormal(5, 0.5, 400)}
    outcomes = {
        "y": y,
        "case": 1 * (y > rng.logistic(size=400)),
        "time": time,
        "cause": cause,
        "event": 1 * (cause > 0),
    }
    inside, age = ids % 7 > 0, rng.integers(400, 420, 400) / 10  # some clusters have no row inside
    outcomes |= {"part": design["w"] * inside, "age": age, "older": age + time * 0.1}
    return X.assign(**design, **outcomes, start=np.floor(time * rng.random(400)))


@pytest.fixture(scope="module")
def theirs(table, data_folder, tmp_path_factory):
    table.to_csv((folder := tmp_path_factory.mktemp("r")) / "table.csv")
    fits = ", ".join(f"{name} = {call}" for name, (call, *_) in (CASES | {"nhanes": [NHANES]}).items())
    (folder / "fits.R").write_text(SCRIPT.format(nhanes=data_folder / "nhanes.rda", fits=fits))
    lines = subprocess.run(["Rscript", "fits.R"], cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout
    return {name: np.array(figures, float) for name, *figures in map(str.split, lines.splitlines())}


@pytest.mark.parametrize("name", CASES)
def test_estimates_and_errors(name, table, theirs):
    _, response, family, options = CASES[name]
    fit = fit_glm(table, response, TERMS, family, **options)
    assert_allclose(np.r_[fit.params, fit.bse], theirs[name], rtol=1e-4, atol=1e-5)


def test_rows_without_a_response_keep_their_clusters_in_the_design(table, theirs):
    fit = fit_glm(table.assign(y=table.y.where(table.part > 0)), "y", TERMS, missing="drop", **SURVEY)
    assert_allclose(np.r_[fit.params, fit.bse], theirs["subpopulation"], rtol=1e-4)


def test_nhanes(data_folder, theirs):
    table = read_table(data_folder / "nhanes.rda", categorical=["race", "RIAGENDR"])
    design = {"weights": "WTMEC2YR", "weight_type": "sampling", "groups": "SDMVPSU", "strata": "SDMVSTRA"}
    fit = fit_glm(table, "HI_CHOL", ["race", pair := ("agecat", "RIAGENDR")], "binomial", missing="drop", **design)
    assert_allclose(pd.concat([fit.params, fit.bse]), theirs["nhanes"], rtol=1e-4)
    assert_allclose(fit.test(pair).statistic / 3, theirs["wald"], rtol=1e-4)
