"""The words that a report explains to a newcomer. Each meaning continues a sentence that its term begins."""

_MEANINGS = {
    "Half sibs": "share one parent. The more adults there are, the rarer such pairs are among the samples.",
    "PLOD": "is a pair's score: the log of how much likelier its genotypes are for half sibs than for unrelated "
    "animals. Pairs above a cutoff are called half sibs.",
    "Retention": "is the share of true pairs that pass the cutoff. An abundance allows for those that do not.",
    "Kinships": "are HSP for half sibs, FSP for full sibs, POP for parent and offspring, and DUP for one animal "
    "sampled twice. HTP is third-degree kin, such as half aunts, and UP is unrelated.",
    "A comparison": "is one pair of samples that could have been kin.",
    "CV": "is the standard error as a share of the estimate. A CV of 0.2 gives a 95% interval of about 40% each way.",
    "The superpopulation": "is all the animals that used the site at some time during the survey.",
    "The mask": "is the area in which an animal's activity centre, the middle of its range, may lie.",
    "Sigma": "is the distance over which the chance of seeing an animal falls away from that centre.",
}


def explain(*terms: str) -> dict[str, str]:
    """Return the meanings of these terms."""
    return {term: _MEANINGS[term] for term in terms}
