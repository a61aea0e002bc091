"""The few questions that tests put to the core directly. After a redesign, only this file should need mending."""

from numpy.testing import assert_allclose

from shl0_nb._data.prepare import prepare
from shl0_nb._data.terms import label_terms, parse_terms
from shl0_nb._gic.penalty import PerCoefficient
from shl0_nb._search.forecasts import score_additions
from shl0_nb._search.full_scan import all_additions
from shl0_nb._search.hasty_scan import HastyScan
from shl0_nb._support.workers import Workers


class Moves:
    """The additions to the model of `terms`: all of them, each scored exactly, and those that a full scan lists."""

    def __init__(self, X, y, family="gaussian", terms=(), hasty=False, **options):
        self.hasty = HastyScan() if hasty else None
        self.data = prepare(X, y, family, **options)
        self.fits = self.data.fits()
        self.quadratic = self.fits.quadratic(self.fits.fit(parse_terms(terms, self.data)))

    def every(self, remember=False):
        return score_additions(self.data.design, self.quadratic, self.fits.candidates.terms(), remember)

    def scanned(self, kappa):
        with Workers(self.data.design) as workers:
            return all_additions(workers, self.quadratic, self.fits.candidates, PerCoefficient(kappa), hasty=self.hasty)

    def labels(self, additions):
        return label_terms(additions.terms, self.data.labels)

    def assert_the_best_is_found(self):
        """At a price that the best move only just pays."""
        every = self.every()
        penalty = PerCoefficient(0.98 * (every.gain / every.df).max())
        assert_allclose(self.scanned(penalty.kappa).best(penalty, 1).gain, every.best(penalty, 1).gain)
