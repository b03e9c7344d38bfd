"""Which kinships a fit can use, and how well each was called."""

from __future__ import annotations

from ckmrfast.abundance.data import Data
from ckmrfast.abundance.generations import FEWEST_PARENTS, with_maturity
from ckmrfast.abundance.groups import FSP, HSP, POP, Calling
from ckmrfast.abundance.kin_pairs import ListedPairs
from ckmrfast.abundance.probabilities import KinModel
from ckmrfast.abundance.settings import FitSettings, Kinships, default_kinships
from ckmrfast.arrays import Indices
from ckmrfast.errors import InputError
from ckmrfast.wording import Housekeeping


def usable_kinships(source: ListedPairs, settings: FitSettings, custom: KinModel | None) -> tuple[Kinships, list[str]]:
    """The kinships to fit, and a note if those are fewer than could be modelled."""
    kinships = default_kinships(settings, parent=bool(custom and custom.parent))
    if source.genotyped is None:
        # A plain table does not say what was searched for, and a kinship never sought is not a count of 0.
        found = tuple(each for each in kinships if source.frame["kinship"].eq(each).any())
        if settings.kinships is None and found and found != kinships:
            return found, [f"Only {found[0]}s were fitted, as no others are listed. See --kinship."]
        return kinships, []
    parents = source.calls is None or POP in source.calls
    if source.refusal and "HSP" in kinships:
        # A result that does not say how well parents were called is used for them only if the user asks.
        if settings.kinships is None and source.calls and parents:
            return ("POP",), []
        cure = ", or fit parent-offspring pairs alone with --kinship POP" * parents
        raise InputError(f"{source.refusal} Genotype more loci or samples{cure}.")
    if parents or "POP" not in kinships:
        return kinships, []
    why = f"parents and offspring could not be separated from other pairs in {source.name}"
    if settings.kinships:
        raise InputError(f"{why}, so they cannot give an abundance. Genotype more loci.")
    return ("HSP",), [f"Only half sibs were fitted, as {why}."]


def kinship_calls(source: ListedPairs, settings: FitSettings, found: Indices) -> dict[int, Calling]:
    """How well each kinship that was sought was called. A retention that the user states is taken as known."""
    sought = [each for each in (FSP, POP) if source.genotyped is not None or each in found]
    calls = dict(source.calls or dict.fromkeys(sought, Calling()))
    half_sibs, retention = calls.get(HSP, Calling()), settings.retention or 1
    return calls | {HSP: Calling(retention, half_sibs.sd * (retention == source.retention), half_sibs.false_rate)}


def parents_alone(refusal: str, data: Data, settings: FitSettings, custom: KinModel | None) -> tuple[FitSettings, str]:
    """The settings for a panel that is too small for half sibs, and the warning that says what was done."""
    warning = f"Only parent-offspring pairs were fitted: {refusal}"
    if settings.knows_maturity or (custom and custom.parent):
        return settings, Housekeeping(warning)
    if not (inferred := with_maturity(data, settings)):
        raise InputError(
            f"{refusal} Parent-offspring pairs could, but under {FEWEST_PARENTS} were found among samples of known "
            "age, too few to show when animals mature. Give --maturity-age. Genotype more loci or adults if it "
            "is not known."
        )
    ages = "Females were taken to be mature at {} years and males at {}".format(*inferred.maturity_ages)
    return inferred, f"{warning} {ages}, as the younger parents were. Give --maturity-age or --life-table if you can."
