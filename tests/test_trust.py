"""Warnings, permutation, stability and sample splitting."""

import numpy as np
import pandas as pd
import pytest
from oracles import FAMILIES, TRUTH

from shl0_nb import SHL0Warning, fit_glm, shl0, split_inference, stability
from shl0_nb._data.prepare import prepare
from shl0_nb._evidence.permutation import shuffler
from shl0_nb._search.fits import Fits
from shl0_nb.datasets import planted
from shl0_nb.simulation import evaluate, noise_design


def test_a_term_that_rests_on_one_row_names_it():
    X, y = planted()
    X.index = y.index = [f"case {i}" for i in range(200)]
    X.loc["case 17", ["x3", "x4"]], y["case 17"] = 6, 25
    with pytest.warns(SHL0Warning, match="'x3:x4' rests on row 'case 17'") as caught:
        fit = shl0(X, y, kappa="fwer")
    assert caught[0].filename == __file__
    assert "rests on row" in str(fit.summary()) and "rests on row" in fit._repr_html_()


def test_heavy_tailed_noise_rarely_passes_in_silence():
    runs = pd.DataFrame(evaluate(noise_design("heavy", random_state=seed), kappa="fwer") for seed in range(40))
    assert (runs.exact == 0).sum() >= 8
    assert ((runs.exact == 0) & (runs.warned == 0)).mean() <= 0.05


@pytest.mark.parametrize("family", FAMILIES)
def test_clean_fits_do_not_warn(family):
    assert not any(shl0(*planted(300, 20, family, random_state=seed), family).warnings for seed in range(3))


@pytest.mark.filterwarnings("ignore:Term .* rests on", "ignore:The response is")
@pytest.mark.parametrize("seed", range(6))
def test_a_pair_that_vanishes_on_the_log_scale_is_named(seed):
    X, noise = planted(400, 50, effect=0, random_state=seed)
    with pytest.warns(SHL0Warning, match="scale of the response"):
        fit = shl0(X, np.exp(X.x0 + X.x1 + 0.5 * noise), weights=1 + np.arange(400) % 2 * (seed % 2), kappa="fwer")
    assert ("x0", "x1") in fit.interactions and fit.evidence.scale[("x0", "x1")] == "log"


def test_two_treatments_that_multiply_are_marked():
    X, noise = planted(400, 10, effect=0)
    X = X.assign(x0=X.x0 > 0, x1=X.x1 > 0)
    with pytest.warns(SHL0Warning, match="on the log of the response"):
        fit = shl0(X, 8 * (1 + X.x0) * (1 + X.x1) + noise)
    assert fit.interactions == (("x0", "x1"),) and "x0:x1 (scale)" in str(fit.summary())


@pytest.mark.parametrize("shift", [0, 12, 1e6, 1e13])
def test_a_real_pair_gets_no_remark_on_the_scale(shift):
    X, y = planted()
    fit = shl0(X, y + shift)
    assert fit.terms == TRUTH and "log of the response" not in str(fit.summary())


def test_overdispersed_proportions_name_the_remedy():
    X, _ = planted(200, 5)
    rng = np.random.default_rng(0)
    with pytest.warns(SHL0Warning, match="Overdispersion.*Multiply the usual kappa"):
        shl0(X, y := rng.binomial(30, rng.beta(20, 20, 200)), "binomial", trials=30, kappa="fwer")
    with pytest.warns(SHL0Warning, match="This kappa allows for that"):
        shl0(X, y, "binomial", trials=30, kappa=20)


@pytest.mark.parametrize("family", ["binomial", "poisson", "negbin", "cox"])
def test_partial_separation_is_named(family):
    X, y = planted(300, 4, family)
    X["site"] = np.where(np.arange(300) < 25, "quiet", np.where(np.arange(300) % 2, "a", "b"))
    if family == "cox":
        y.loc[:24, "event"] = 0
    else:
        y[:25] = 0
    with pytest.warns(SHL0Warning, match="Partial separation: 'site' (predict 25 of 300|order)"):
        fit_glm(X, y, [*TRUTH, "site"], family)


def test_twins_are_listed_and_a_kept_twin_wins():
    X, y = planted()
    X = X.assign(fahrenheit=1.8 * X.x1 + 32, flipped=-X.x1)
    fit = shl0(X, y)
    assert fit.terms == TRUTH and fit.twins == {"x1": ("fahrenheit", "flipped")}
    assert "'fahrenheit', 'flipped'" in str(fit.summary())
    assert shl0(X, y, keep="flipped").interactions == (("x2", "flipped"),)


def test_permutation_raises_the_price_for_heavy_tails_and_keeps_real_terms():
    sample = noise_design("heavy", n=100, p=40, random_state=3)
    assert shl0(sample.X, sample.y, kappa="permutation").kappa > 1.3 * shl0(sample.X, np.arange(100) % 7).kappa
    for family in ("gaussian", "cox"):
        assert shl0(*planted(200, 15, family), family, kappa="permutation", level=0.05).terms == TRUTH


def test_a_strong_signal_does_not_hide_heavy_tails_from_permutation():
    sample = noise_design("heavy", n=150, p=40, random_state=3)
    alone = shl0(sample.X, sample.y, kappa="permutation", level=0.05).kappa
    X = np.column_stack([sample.X, np.linspace(-1, 1, 150)])
    fit = shl0(X, sample.y + 30 * X[:, -1], kappa="permutation", level=0.05)
    assert fit.terms == (40,) and fit.kappa > 0.8 * alone


def test_twin_factors_are_listed():
    X, y = planted()
    X["f"], X["g"] = np.resize([*"abc"], 200), np.resize([*"zxy"], 200)
    assert shl0(X, y + 3 * (X.f == "a")).twins == {"f": ("g",)}


def test_splitting_warns_of_a_level_that_one_part_lacks():
    X, y = planted()
    X["f"] = ["a", *np.resize([*"bc"], 199)]
    with pytest.warns(SHL0Warning, match="cannot estimate"):
        for seed in range(5):
            split_inference(X, y, keep="f", random_state=seed)


def test_permutation_stays_within_kept_groups():
    X, y = planted(90, 5, "poisson")
    X["batch"] = np.arange(90) % 3 == 0
    data = prepare(X, y, "poisson", keep="batch", offset=np.arange(90) % 2)
    shuffled = shuffler(Fits(data.design, data.likelihood, data.kept), np.random.default_rng(0))().y
    assert (shuffled != y).any()
    for _, group in y.groupby([X.batch, np.arange(90) % 2]):
        assert sorted(shuffled[group.index]) == sorted(group)


@pytest.mark.parametrize(
    "options", [{"keep": "x5"}, {"offset": np.linspace(0, 1, 200)}, {"weights": np.arange(200) % 2 + 1}]
)
def test_permutation_refuses_when_invalid(options):
    with pytest.raises(ValueError, match="not valid"):
        shl0(*planted(family="poisson"), "poisson", kappa="permutation", **options)


def test_gaussian_permutation_conditions_on_a_continuous_covariate():
    X, y = planted(200, 10)
    fit = shl0(X, y + 50 * X.x5, keep="x5", kappa="permutation", level=0.05)
    assert set(fit.terms) == {*TRUTH, "x5"} and 5 < fit.kappa < 12


def test_stability_is_the_same_in_parallel():
    X, y = planted(300, 15)
    serial, parallel = (stability(X, y, subsamples=12, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert serial.frequencies.equals(parallel.frequencies)
    assert serial.stable() == TRUTH and serial.frequencies[("x1", "x2")] == 1
    assert stability(X, y, subsamples=2, n_jobs=1, kappa=1e4).frequencies.empty


@pytest.mark.parametrize("family", ["binomial", "cox"])
def test_split_parts_are_disjoint_and_refit_exactly(family):
    X, y = planted(800, 10, family)
    split = split_inference(X, y, family)
    first, second = split.selection.resid.index, split.refit.resid.index
    assert sorted([*first, *second]) == list(X.index)
    np.testing.assert_allclose(
        split.intervals.estimate, fit_glm(X.loc[second], y.loc[second], TRUTH, family).params, atol=1e-7
    )


def test_split_intervals_cover_noise_terms_where_naive_ones_do_not():
    covered = {"naive": [], "split": []}
    with pytest.warns(SHL0Warning):
        for seed in range(30):
            X, y = planted(80, 10, effect=0, random_state=seed)
            both = shl0(X, y, kappa=4).conf_int(selective=False), split_inference(X, y, kappa=4).intervals
            for name, intervals in zip(covered, both, strict=True):
                covered[name] += list((intervals.lower * intervals.upper < 0)[1:])
    assert np.mean(covered["split"]) > 0.88 and np.mean(covered["naive"]) < 0.6
