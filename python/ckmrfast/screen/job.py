"""An all-pairs screen as a value that can be sent to another machine."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ckmrfast import _core
from ckmrfast.genotypes.observations import Observations, Tables
from ckmrfast.screen.pairs import Pairs, make_pairs

_PROBES = 2048  # enough to see a share that would fill a disk, and quick beside any screen that large


@dataclass(frozen=True, eq=False)
class ScreenJob:
    """Asks for the pairs with first < `rows` and second >= `first_column` that score `threshold` or more."""

    observations: Observations
    tables: Tables
    threshold: float
    rows: int
    first_column: int = 0
    step: str = "Screening pairs"
    miss_rate: float = 0.0
    seed: int = 1

    @property
    def samples(self) -> int:
        """The number of columns."""
        return self.observations.samples

    def prepare(self, threads: int) -> _core.Screen:
        """Lay the genotypes out for the kernel."""
        snps, wide = self.observations.snps.by_locus, self.observations.wide(self.tables)
        return _core.Screen(snps, self.tables[0], self.threshold, threads, wide, self.miss_rate, self.seed)

    def comparisons(self, rows: int | None = None) -> int:
        """Count the pairs to be compared, in all or in the first `rows`."""
        rows = self.rows if rows is None else rows
        if self.first_column:
            return rows * (self.samples - self.first_column)
        return rows * self.samples - rows * (rows + 1) // 2

    def share_kept(self) -> float:
        """Estimate the share of pairs that reach the threshold, from a few spread evenly over all."""
        # An additive recurrence (Roberts's R2) covers the square without a random generator.
        points = np.arange(1, _PROBES + 1)[:, None] * np.array([0.7548776662466927, 0.5698402909980532]) % 1
        first = (points[:, 0] * self.rows).astype(int)
        second = self.first_column + (points[:, 1] * (self.samples - self.first_column)).astype(int)
        pairs = make_pairs(first, second)[first != second]
        scores = self.observations.score(self.tables, pairs)
        return float(np.count_nonzero(scores >= self.threshold) / max(len(pairs), 1))


# Runs a job, wherever the caller chooses, and returns all of its pairs in order.
Screener = Callable[[ScreenJob], Pairs]


@dataclass(frozen=True)
class Workers:
    """Somewhere to run a job's tiles. `start` takes a range of rows, and returns a function that waits for them."""

    start: Callable[[int, int], Callable[[], Pairs]]
    at_once: int
    tile_rows: int
