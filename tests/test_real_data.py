"""Selections on real data."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from oracles import gic

from shl0_nb import SHL0Warning, datasets, fit_glm, read_table, screen, shl0

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")


@pytest.fixture(scope="module")
def prostate(data_folder):
    return datasets.load_prostate()


def test_prostate_deviances(prostate):
    X, y = prostate
    assert X.shape == (136, 12600) and y.sum() == 77
    deviances = [fit_glm(X, y, terms, "binomial").deviance for terms in ([], ["V6185", "V6366"], [("V6185", "V6366")])]
    assert_allclose(deviances, [186.15, 75.56, 48.90], atol=0.005)


@pytest.mark.filterwarnings("ignore:Perfect separation", "ignore::RuntimeWarning")
@pytest.mark.parametrize(("search", "target"), [("paper", 93.99), ("thorough", 77.42)])
def test_prostate_search(prostate, search, target):
    fit = shl0(*prostate, "binomial", kappa="ebic", search=search)
    assert round(fit.kappa, 2) == 15.03 and fit.gic <= target
    separated = any("separation" in warning for warning in fit.warnings)
    assert separated == (fit.deviance < 1e-6)
    if not separated:
        assert_allclose(fit.gic, gic(*prostate, fit.terms, "binomial", fit.kappa))


def test_prostate_nearest_miss_is_a_pair(prostate):
    """By refitting every gene, alone and as a partner of each selected one. The best gene alone gains 8.6."""
    fit = shl0(*prostate, "binomial", kappa="fwer")
    assert fit.terms == ("V6185", "V10672") and fit.near_misses.term[0] == ("V10234", "V10672")
    assert_allclose(fit.near_misses.kappa[0], 10.1, atol=0.05)


def test_ames(data_folder):
    data = read_table(data_folder / "ames.csv.gz")
    X, y = data.drop(columns="Sale_Price"), np.log(data.Sale_Price)
    assert X.select_dtypes(exclude="number").shape == (2930, 40)
    X = X[["Gr_Liv_Area", "Neighborhood", "Overall_Cond", "Year_Built", "Total_Bsmt_SF", "Functional", "Utilities"]]
    fit = shl0(X, y)  # the study fits all 73 columns
    assert fit.variance and "Utilities" not in fit.terms
    assert {"Gr_Liv_Area", "Neighborhood"} <= set(fit.main_effects) and fit.deviance < 0.15 * fit.null_deviance
    assert_allclose(fit.predict(X), fit.to_statsmodels().fittedvalues, atol=1e-5)


def test_ames_screen_credits_no_pair_with_its_parents_effects(data_folder):
    X, price = datasets.load_ames()
    found = screen(X, np.log(price), size=73)
    assert found.selected[0] == "Neighborhood" and found.selected.index("Utilities") > 60
    assert found.partners.eq("Neighborhood").sum() < 20


def test_quine(data_folder):
    X = read_table(data_folder / "quine.csv.gz")
    y = X.pop("Days")
    with pytest.warns(SHL0Warning, match="Overdispersion.*negbin"):
        shl0(X, y, "poisson", kappa="fwer")
    assert shl0(X, y, "poisson").terms == ("Eth",)
    fit = shl0(X, y, "negbin")
    assert fit.terms == ("Eth",) and not fit.warnings


def test_nki70(data_folder):
    data = read_table(data_folder / "nki70.csv.gz")
    fit = shl0(data.drop(columns=["time", "event"]), data[["time", "event"]], "cox")
    assert fit.terms == ("PRC1",)
    assert_allclose(fit.llf, sm.PHReg(data.time, data[["PRC1"]], data.event).fit().llf)


def test_diabetes(data_folder):
    X = read_table(data_folder / "diabetes.csv.gz")
    y = X.pop("y")
    assert shl0(X, y, kappa="fwer").terms == ("sex", "bmi", "map", "hdl", "ltg", ("bmi", "map"))
    fit = shl0(X, y)
    assert fit.terms == ("sex", "bmi", "map", "hdl", "ltg") and fit.curves == ("bmi",)


def test_star98():
    data = sm.datasets.star98.load_pandas()
    with pytest.warns(SHL0Warning, match="Overdispersion"):
        fit = shl0(data.exog.iloc[:, :12], data.endog.NABOVE, "binomial", trials=data.endog.sum(axis=1), kappa="fwer")
    assert "LOWINC" in fit.main_effects
    assert_allclose(fit.llf, fit.to_statsmodels().llf)
    default = shl0(data.exog.iloc[:, :12], data.endog.NABOVE, "binomial", trials=data.endog.sum(axis=1))
    assert "LOWINC" in default.main_effects and len(default.terms) < len(fit.terms) / 3
    assert_allclose(default.bse, default.to_statsmodels().bse, rtol=1e-4)


def test_no_hiv_term_rests_on_two_rows(data_folder):
    frame = read_table(data_folder / "hiv_nrti.csv.gz")
    X = frame.iloc[:, 5:]
    fit = shl0(X, frame["3TC"])
    assert "X.184V" in fit.terms
    assert min(X[list(term) if isinstance(term, tuple) else [term]].all(axis=1).sum() for term in fit.terms) > 2


def test_ames_is_not_told_to_log_its_log_price(data_folder):
    """Equal weights take most of one pair's gain, on either scale."""
    X, price = datasets.load_ames()
    fit = shl0(X, np.log(price))
    assert fit.interactions and not any(fit.evidence.scale) and not fit.warnings
