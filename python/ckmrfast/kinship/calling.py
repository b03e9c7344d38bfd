"""Screen one group of samples, and call its kin."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ckmrfast.arrays import Floats, Indices
from ckmrfast.errors import InputError
from ckmrfast.kinship.accuracy import Accuracy
from ckmrfast.kinship.baseline import LEAST_HALF_SIBS, Baseline, measure_baseline
from ckmrfast.kinship.cutoff import COVERAGES, FEWEST_SAMPLES, Cutoff, choose_cutoff, obstacles
from ckmrfast.kinship.first_degree import FIRST_DEGREE, Rule, classify
from ckmrfast.kinship.mixture import MEANS, UpperPairs, linkage_variance
from ckmrfast.kinship.panel import KinJob
from ckmrfast.kinship.rehearsal import LEAST_RETENTION, rehearse
from ckmrfast.kinship.sample_checks import count_relatives
from ckmrfast.kinship.structure import LEAST_FIRST_DEGREE, LEAST_SECOND_DEGREE, frequency_free
from ckmrfast.kinship.thinning import surplus_relatives
from ckmrfast.screen.job import ScreenJob
from ckmrfast.screen.pairs import Pairs, make_pairs

# The screen keeps the pairs above a floor. A lower one shows more of the third-degree kin, and a higher one saves
# time and memory. It lets through no more than this number, and this share, of unrelated pairs.
_UNRELATED_ABOVE_FLOOR = 2000
_UNRELATED_SHARE = 0.001
_LEAST_FLOOR = 0.3  # just above fourth-degree kin, who are too many to keep
_MOST_ABOVE_FLOOR = 3_000_000  # pairs of any kind, where real tails are heavier than theory's
_DISTANT = 0.75  # a position nearer to third-degree kin than to half sibs
_MOST_NOISE = 0.3**2  # of an unrelated position: beyond it, families cannot be seen
_LEAST_LEFT = 0.6  # of the samples: if more are close kin, there are no unrelated ones to give better frequencies
_FEWEST_FOR_SCALE = 10  # first-degree pairs, whose median position is then good to about 5%
_FIRST_DEGREE = 2.0  # about the position of full sibs, and of parent and offspring


@dataclass(frozen=True, eq=False)
class Calls:
    """One group's kin.

    Attributes
    ----------
    candidates
        Every pair above `floor`, with its ``kinship`` or "". Those with an outsider are not ``within``.
    relatives, crowded
        Each screened sample's number of apparent distant relatives, and the samples dropped for having more
        than `most_relatives`.
    surplus
        Members of large families that bias the frequencies. The calls are not sound until they are left out.
    cutoff
        None if half sibs cannot be separated, and then `no_cutoff_reason` says why. It is also None among
        many families, where half sibs are called without a known retention.
    lowest_half_sib
        The least position that is called HSP in a pair that has every call, or NaN.
    first_degree
        The accuracy of FSP and POP, however poor.
    """

    baseline: Baseline
    floor: float
    candidates: pd.DataFrame
    relatives: pd.Series[int]
    most_relatives: int
    crowded: Indices
    surplus: Indices
    cutoff: Cutoff | None
    lowest_half_sib: float
    no_cutoff_reason: str | None
    first_degree: dict[str, Accuracy]

    @property
    def own_frequency_shift(self) -> float:
        """About how far frequencies from the same samples lower the unrelated mean, in position.

        They make all pairs of n samples average -4 / n, and the unrelated pairs make up for the kin.
        """
        reference, table = self.baseline.panel.reference, self.candidates
        kin = table["position"][table["first"].isin(reference) & table["second"].isin(reference)].sum()
        return float((4 + 2 * kin / (len(reference) - 1)) / len(reference))

    @property
    def no_retention_reason(self) -> str | None:
        """Why half sibs have no retention, if they have none."""
        if self.cutoff:
            return None
        return self.no_cutoff_reason or "the samples are so rich in families that no cutoff can say how many it misses"

    def count(self, kinship: str) -> int:
        """The number of pairs of a kinship within the group."""
        return int((self.candidates["within"] & (self.candidates["kinship"] == kinship)).sum())

    @cached_property
    def disputed(self) -> int:
        """The half-sib calls that KING puts in the first degree, if they outnumber the calls of that degree."""
        table = self.candidates
        if not self.baseline.rich:
            return 0
        doubts = int(
            (table["within"] & (table["kinship"] == "HSP") & (table["frequency_free"] > LEAST_FIRST_DEGREE)).sum()
        )
        return doubts if doubts > sum(map(self.count, FIRST_DEGREE)) else 0

    @property
    def kinships(self) -> dict[str, Accuracy]:
        """How well each kinship is called, if well enough to count."""
        found = {}
        if self.cutoff:
            found["HSP"] = Accuracy(
                retention=self.cutoff.retention,
                retention_sd=self.cutoff.retention_sd,
                expected_false_positives=self.cutoff.false_positives,
                cutoff=self.reported_cutoff[0],
            )
        if len(self.baseline.panel.reference) >= FEWEST_SAMPLES and not self.disputed:
            found |= {name: each for name, each in self.first_degree.items() if each["retention"] >= LEAST_RETENTION}
        return found

    @property
    def reported_cutoff(self) -> tuple[float | None, str | None]:
        """The cutoff as a PLOD, or else the reason that there is none."""
        if self.no_cutoff_reason:
            return None, self.no_cutoff_reason
        if not self.count("HSP"):
            return None, "no pair looks like half sibs"
        return float(self.baseline.plod(np.array([self.lowest_half_sib]))[0]), None


class _Cutoffs(NamedTuple):
    """The last fields of `Calls`."""

    cutoff: Cutoff | None
    lowest_half_sib: float
    no_cutoff_reason: str | None
    first_degree: dict[str, Accuracy]


def call_kin(baseline: Baseline, outsiders: Indices, spare: Indices, born: Floats, job: KinJob) -> Calls:
    """Call the kin among the members, and between them and `outsiders`, by this group's frequencies.

    The `spare` loci are sound, but left out of the panel for repeating others. `born` has each sample's year or NaN.
    """
    members, reference = baseline.members, baseline.panel.reference
    floor = _floor(baseline, job)
    pairs = _screen(baseline, outsiders, floor, job)
    job.progress("Calling kin", 0, 1)
    positions, coverages = baseline.locate(pairs)
    within = np.isin(pairs["second"], members)
    distant = within & (positions < _DISTANT) & (not baseline.rich)
    relatives, most = count_relatives(pairs[distant], members, job.settings)
    crowded = members[(relatives > most) & job.settings.qc]
    surplus = _surplus(baseline, pairs, positions)
    if not (baseline.rich or baseline.structured) and len(reference) - len(surplus) < FEWEST_SAMPLES <= len(reference):
        return call_kin(replace(baseline, rich=True), outsiders, spare, born, job)  # all are of a few families
    if len(np.setdiff1d(reference, crowded)) < 2:
        raise InputError(f"nearly every sample has over {most} apparent relatives. Raise --max-relatives.")
    if len(crowded):
        # The new frequencies move positions so little that the same candidates serve.
        panel = baseline.panel.with_reference(np.setdiff1d(reference, crowded))
        baseline = measure_baseline(panel, np.setdiff1d(members, crowded), baseline.error, job)
        sound = ~np.isin(pairs["first"], crowded) & ~np.isin(pairs["second"], crowded)
        pairs, within = pairs[sound], within[sound]
        positions, coverages = baseline.locate(pairs)

    ends = {end: pairs[end].astype(np.intp) for end in ("first", "second")}
    least = floor if baseline.rich else max(floor, _DISTANT)
    close = np.flatnonzero(positions > least)
    good = baseline.panel if len(spare) == 0 else baseline.panel.with_loci(np.union1d(baseline.panel.loci, spare))
    maturity = max(job.settings.maturity_age or 1, 1)
    judged, rule = classify(baseline, good, pairs[close], positions[close], least, born, maturity)
    table = pd.DataFrame({**ends, "position": positions, "coverage": coverages, "within": within})
    table = table.join(judged.set_index(close))
    table, cutoffs = _apply_cutoffs(baseline, table, rule, floor, job)
    relatives_of = pd.Series(relatives, members)
    return Calls(baseline, floor, table, relatives_of, most, crowded, surplus, *cutoffs)


def _apply_cutoffs(
    baseline: Baseline, table: pd.DataFrame, rule: Rule, floor: float, job: KinJob
) -> tuple[pd.DataFrame, _Cutoffs]:
    """Turn each pair's likeliest ``kinship`` into its call, or into ""."""
    settings, typical = job.settings, baseline.unrelated.typical_coverages
    likeliest = table["kinship"].where(table["kinship"].isin(FIRST_DEGREE) & (table["odds"] >= 0), "").astype(object)
    best = baseline.best_retention(settings.false_positives)
    reason, cutoff, half_sibs = "; and ".join(obstacles(baseline, best)), None, pd.Series(False, table.index)
    coverages, bars = table["coverage"].to_numpy(), np.full_like(COVERAGES, np.nan)
    if settings.cutoff is not None or not (reason or baseline.rich):
        rest = table[table["within"] & (likeliest == "")]
        upper = UpperPairs(rest["position"].to_numpy(), rest["coverage"].to_numpy(), floor, typical)
        cutoff, reason = choose_cutoff(baseline, upper, settings), ""
        bars, half_sibs = cutoff.positions, table["position"] >= cutoff.at(coverages)
    elif not reason:
        bars = _rough_cutoffs(baseline, table["position"][likeliest != ""], job)
        half_sibs = (table["position"] >= np.interp(coverages, COVERAGES, bars)) & (
            table["frequency_free"] > LEAST_SECOND_DEGREE
        )
    linkage = cutoff.mixture.linkage if cutoff else linkage_variance()
    # On a panel that can call half sibs, a stricter cutoff would only turn first-degree kin into false half sibs.
    first_degree = rehearse(
        rule, typical, linkage, job.seed, strict=best < LEAST_HALF_SIBS, false_positives=settings.false_positives
    )
    bar = likeliest.map({name: each["cutoff"] for name, each in first_degree.items()})
    otherwise = pd.Series(np.where(half_sibs, "HSP", ""), table.index, object)
    calls = likeliest.where(table["odds"] >= bar, otherwise.where(likeliest == "", ""))
    return table.assign(kinship=calls, otherwise=otherwise), _Cutoffs(
        cutoff, float(np.interp(1, COVERAGES, bars)), reason or None, first_degree
    )


def _rough_cutoffs(baseline: Baseline, first_degree: pd.Series[float], job: KinJob) -> Floats:
    """Among families, a pair takes the nearest degree, as long as noise alone would not have put it there."""
    # Frequencies from relatives shrink every position, and the first-degree pairs show by how much.
    scale = min(first_degree.median() / _FIRST_DEGREE, 1) if len(first_degree) >= _FEWEST_FOR_SCALE else 1
    nearest = max(scale * _DISTANT, MEANS["HTP"])
    return np.maximum(baseline.lowest_cutoffs(job.settings.false_positives, COVERAGES), nearest)


def _floor(baseline: Baseline, job: KinJob) -> float:
    """A position low enough to count third-degree kin, and high enough to leave out most unrelated pairs."""
    unrelated, comparisons = baseline.unrelated, baseline.comparisons
    sd = np.sqrt(baseline.theory.noise("UP") * unrelated.inflation / np.median(unrelated.typical_coverages))
    floor = max(_LEAST_FLOOR, float(-ndtri(min(_UNRELATED_ABOVE_FLOOR / comparisons, _UNRELATED_SHARE)) * sd))
    if comparisons > _MOST_ABOVE_FLOOR:
        affordable = float(np.quantile(unrelated.positions, 1 - _MOST_ABOVE_FLOOR / comparisons))
        floor = max(floor, min(affordable, MEANS["HTP"]))
    if baseline.rich:
        floor = MEANS["HTP"]
    if job.settings.cutoff is None:
        return floor
    given = baseline.position(job.settings.cutoff)
    if given <= 0 or np.mean(unrelated.positions > given) * comparisons > _MOST_ABOVE_FLOOR:
        raise InputError(
            f"--cutoff {job.settings.cutoff:g} lies among the unrelated pairs, whose PLODs average "
            f"{baseline.plod(np.zeros(1))[0]:.1f}. Raise it, or leave it out to have one chosen."
        )
    return min(floor, given)


def _screen(baseline: Baseline, outsiders: Indices, floor: float, job: KinJob) -> Pairs:
    members, theory = baseline.members, baseline.theory
    order = np.concatenate([members, outsiders])
    observations = baseline.panel.observations.take_samples(order)
    tables = theory.above(floor + baseline.unrelated.shift)
    found = job.screen(
        ScreenJob(observations, tables, 1e-9, len(members), miss_rate=job.settings.miss_rate, seed=job.seed)
    )
    return make_pairs(order[found["first"]], order[found["second"]])


def _surplus(baseline: Baseline, pairs: Pairs, positions: Floats) -> Indices:
    if baseline.theory.noise("UP") > _MOST_NOISE:
        return baseline.members[:0]
    if baseline.structured or baseline.rich:
        # Thinning a population as if it were a family would only hide the structure, or leave no one.
        positions = np.where(frequency_free(baseline.panel, pairs) > LEAST_FIRST_DEGREE, _FIRST_DEGREE, 0.0)
    surplus = surplus_relatives(pairs, positions, baseline.panel.reference)
    left = len(baseline.panel.reference) - len(surplus)
    return surplus[:0] if baseline.rich and left < max(_LEAST_LEFT * len(baseline.members), FEWEST_SAMPLES) else surplus
