"""Draw surveys from the model, animal by animal, for a simulation or a bootstrap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ckmrfast.errors import InputError
from ckmrfast.report.findings import Headline
from ckmrfast.report.notebook import Tabular
from ckmrfast.scr.detection import Hazard
from ckmrfast.scr.model import Centres, Values, with_tag
from ckmrfast.scr.survey import AWAY, MAX_ARRAY, PRESENT, UNKNOWN, Effort, Integers, Mask, Survey, animals_seen

_NOT_YET = 2  # the state of an animal that has still to enter


@dataclass(frozen=True, eq=False)
class SimulatedSurvey(Tabular):
    """A survey with the truth behind it.

    Attributes
    ----------
    superpopulation, abundance
        The number of animals that ever came, and the number present on each occasion.
    """

    survey: Survey
    superpopulation: int
    abundance: Integers

    @property
    def warnings(self) -> tuple[str, ...]:
        """What would stop the survey from being fitted."""
        return (
            ()
            if len(self.survey.encounters)
            else ("No animal was seen, so there is nothing to fit. Add animals or effort.",)
        )

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each occasion: the animals present and seen."""
        return self.survey.effort.calendar().assign(abundance=self.abundance, seen=self.survey.seen.sum(axis=0))

    def _headlines(self) -> list[Headline]:
        return true_headlines(self)

    def __str__(self) -> str:
        return f"{self.survey!r} from a superpopulation of {self.superpopulation:,}"


def true_headlines(simulated: SimulatedSurvey) -> list[Headline]:
    """The truth, for the page and a notebook."""
    seen = f"{animals_seen(simulated.survey):,} were seen."
    return [Headline("True superpopulation", f"{simulated.superpopulation:,}", seen)]


def draw_open(
    mask: Mask,
    effort: Effort,
    hazard: Hazard,
    values: Values,
    size: int,
    centres: Centres,
    tagging: float,
    rng: np.random.Generator,
) -> SimulatedSurvey:
    """Follow a superpopulation of fixed size through the occasions. A tag gives every later state."""
    n_occasions, n_traps = effort.trips.shape
    if size * max(n_occasions, n_traps) > MAX_ARRAY:
        raise InputError(f"A superpopulation of {size:,} is too large to simulate: choose a smaller one.")
    arrival = rng.choice(n_occasions, size, p=values.entry)
    state, tagged_on = np.full(size, _NOT_YET), np.full(size, n_occasions)
    states = np.empty((size, n_occasions), np.int64)
    encounters = []
    for t in range(n_occasions):
        if t:
            tagged = tagged_on < t
            stay, back = values.stay_rate[t - 1 : t], values.return_rate[t - 1 : t]
            stay = np.where(tagged, with_tag(stay, values.tag_on_stay), stay)
            back = np.where(tagged, with_tag(back, values.tag_on_return), back)
            here = rng.random(size) < np.where(state == PRESENT, stay, back)
            state = np.where(state == _NOT_YET, _NOT_YET, np.where(here, PRESENT, AWAY))
        state[arrival == t] = PRESENT
        states[:, t] = state
        if t == 0 or centres == "redrawn":
            cell = rng.choice(len(hazard.weights), size, p=hazard.weights)
        present = np.flatnonzero(state == PRESENT)
        encounters.append(_search(effort, hazard, t, present, cell[present], rng))
        sighted = np.unique(encounters[-1][:, 0])
        caught = sighted[rng.random(len(sighted)) < tagging]
        tagged_on[caught] = np.minimum(tagged_on[caught], t)
    known = np.where(np.arange(n_occasions) >= tagged_on[:, None], states, UNKNOWN)
    survey = _survey(mask, effort, np.vstack(encounters), known, tagged_on)
    return SimulatedSurvey(survey, size, (states == PRESENT).sum(axis=0))


def draw_closed(mask: Mask, effort: Effort, hazard: Hazard, sizes: Integers, rng: np.random.Generator) -> Survey:
    """Search a separate population on each occasion."""
    cells = (rng.choice(len(hazard.weights), size, p=hazard.weights) for size in sizes)
    rows = [_search(effort, hazard, t, np.arange(len(cell)), cell, rng) for t, cell in enumerate(cells)]
    unknown = np.full((sizes.max(), len(sizes)), UNKNOWN)
    return _survey(mask, effort, np.vstack(rows), unknown, np.full(len(unknown), len(sizes)))


def _search(
    effort: Effort, hazard: Hazard, t: int, animals: Integers, cells: Integers, rng: np.random.Generator
) -> Integers:
    counts = rng.binomial(effort.trips[t], -np.expm1(-hazard.rate[t] * hazard.kernel.T[cells]))
    row, trap = np.nonzero(counts)
    return np.column_stack([animals[row], np.full(len(row), t), trap, counts[row, trap]])


def _survey(mask: Mask, effort: Effort, rows: Integers, states: Integers, tagged_on: Integers) -> Survey:
    """Keep the animals that were seen."""
    seen, rows[:, 0] = np.unique(rows[:, 0], return_inverse=True)
    names = tuple(str(number + 1) for number in range(len(seen)))
    return Survey(mask, effort, names, rows[np.lexsort(rows.T[::-1])], states[seen], tagged_on[seen])
