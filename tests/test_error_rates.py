"""The error rates that the package promises, by seeded simulation.

A count may lie anywhere that a binomial variable with the promised rate reaches once in a thousand tries.
So these tests survive a change that moves single answers, and fail on one that moves the rate.
"""

from functools import partial

import pytest
from collection import RELATED, WITH_PAIR
from designs import NO_PAIR, OTHER_NO_PAIR
from scipy import stats
from shapes import BENT, TEMPTING, WITHOUT_TRIPLE, shape_errors

from shl0_nb.datasets import planted
from shl0_nb.simulation import Sample, evaluate, linear_design

CHANCE = 0.001
FIRST_SEED = 7000  # the study's seeds are lists, so none of these is among them


def runs_of(designs, runs, **options):
    """The errors of so many fits, which take the designs in turn."""
    samples = (designs[i % len(designs)](random_state=FIRST_SEED + i) for i in range(runs))
    return [evaluate(sample, **options) for sample in samples]


def assert_rate(events, least=0.0, most=1.0):
    count, runs = sum(map(bool, events)), len(events)
    assert stats.binom.ppf(CHANCE, runs, least) <= count <= stats.binom.isf(CHANCE, runs, most), f"{count} of {runs}"


def test_the_limits_notice_a_wrong_rate():
    for count in (2, 50):
        with pytest.raises(AssertionError):
            assert_rate([1] * count + [0] * (100 - count), least=0.15, most=0.3)


def noise(family, random_state):
    X, y = planted(150, 20, family, 0.0, random_state)
    return Sample(X.to_numpy(), y.to_numpy(), (), family)


def two_mains(random_state):
    X, error = planted(150, 20, effect=0.0, random_state=random_state)
    return Sample(X.to_numpy(), (X.x0 + X.x1 + error).to_numpy(), (0, 1))


@pytest.mark.parametrize(
    ("families", "options"),
    [
        (["gaussian"], {"kappa": "fwer"}),
        (["gaussian"], {"pairs": [0]}),
        (["gaussian", "binomial", "poisson", "gamma", "cox"], {}),
    ],
)
def test_noise_yields_a_straight_term_about_as_often_as_the_level_says(families, options):
    """At a loose level, where a few runs can show a rate. Bonferroni's bound is cautious, but not by far."""
    runs = runs_of([partial(noise, family) for family in families], 120, level=0.3, curves=False, **options)
    assert_rate([not run["exact"] for run in runs], least=0.15, most=0.3)


def test_noise_seldom_yields_any_term_under_the_default():
    assert_rate([not run["exact"] for run in runs_of([partial(noise, "gaussian")], 200)], most=0.01)


@pytest.mark.parametrize("pairs", [None, [0], [(0, 1), (0, 5), (6, 7)]])
def test_a_false_pair_beside_real_effects_is_as_rare_as_the_level_says(pairs):
    assert_rate([run["false_pairs"] for run in runs_of([two_mains], 100, level=0.2, pairs=pairs)], 0.05, 0.2)


@pytest.mark.parametrize(("designs", "runs"), [(NO_PAIR, 60), (OTHER_NO_PAIR, 78), (RELATED, 36)])
def test_curves_uneven_noise_and_related_rows_seldom_give_a_false_pair(designs, runs):
    assert_rate([run["false_pairs"] for run in runs_of([*designs.values()], runs)], most=0.01)


def shape_runs(designs, runs, **options):
    samples = (design(random_state=FIRST_SEED + i) for design in designs.values() for i in range(runs))
    return [shape_errors(sample, **options) for sample in samples]


def test_bent_pairs_and_triples_are_found():
    runs = shape_runs(BENT, 3)
    assert_rate([not (run["missed_pairs"] or run["missed_triples"]) for run in runs], least=0.95)
    assert_rate([run["false_pairs"] for run in runs], most=0.02)


def test_steps_waves_and_long_tails_seldom_give_a_false_pair_or_triple():
    runs = shape_runs(TEMPTING, 6) + shape_runs(WITHOUT_TRIPLE, 4, order=3)
    assert_rate([run["false_pairs"] or run["false_triples"] for run in runs], most=0.01)


def test_clear_pairs_are_found():
    designs = [partial(linear_design, "a", 0.5, p=300), *WITH_PAIR.values()]
    runs = runs_of(designs, 28)
    assert_rate([not run["missed_pairs"] for run in runs], least=0.97)
    assert_rate([run["false_pairs"] for run in runs], most=0.01)
