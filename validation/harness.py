"""Repeat a study over seeds, judge the outcome against its targets, and set it out as a table."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Memory, Parallel, delayed

EXAMPLES = Path(__file__).parents[1] / "examples"
MET, NEAR, MISSED = "met", "near", "**missed**"


@dataclass(frozen=True)
class Run:
    quick: bool
    jobs: int
    cache: str | None

    def repeat(self, study, count, *arguments, first=1):
        """A row of what ``study(*arguments, seed)`` returns for each of `count` seeds."""
        seeds = range(first, first + (max(count // 20, 2) if self.quick else count))
        study = delayed(Memory(self.cache, verbose=0).cache(study))
        return pd.DataFrame(Parallel(self.jobs)(study(*arguments, seed) for seed in seeds))

    def verdict(self, *targets):
        """Each target is a value, its least and greatest, and its standard error.

        Among dozens of rows some must fall just outside by chance, so only a clear miss fails the run.
        """
        beyond = [(max(least - value, value - most) - 1e-9, error) for value, least, most, error in targets]
        if all(distance <= 0 for distance, _ in beyond):
            return MET
        return NEAR if all(distance <= (4 if self.quick else 2) * error for distance, error in beyond) else MISSED


def mean_within(values, least=-np.inf, most=np.inf):
    return values.mean(), least, most, values.astype(float).sem()


def median_within(values, limit):
    return values.median(), -limit, limit, 1.25 * values.sem()


def share_within(flags, least=0.0, most=1.0):
    nearest = np.clip(flags.mean(), least, most)
    return flags.mean(), least, most, np.sqrt(nearest * (1 - nearest) / len(flags))


def ratio_within(parts, wholes, least=0.0, most=1.0):
    ratio = parts.sum() / max(wholes.sum(), 1)
    return ratio, least, most, (parts - ratio * wholes).sem() / max(wholes.mean(), 1)


def count(flags):
    return f"{flags.sum()} of {len(flags)}"


def markdown(rows):
    header = list(rows[0])
    lines = [header, ["---"] * len(header), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
