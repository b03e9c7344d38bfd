"""Score the calls of `kin` against a simulated pedigree."""

import numpy as np

from validation.harness import mean_within, ratio_within


def score(result, true_pairs, true_samples):
    """Count one study's hits and misses, naming each sample by its animal."""
    samples = true_samples.set_index("id").join(result.samples.set_index("id")[["kept", "reason"]])
    animal = samples["animal"].where(samples["role"] != "mixture", samples.index.to_series())

    def pairs(table, *kinships):
        chosen = table[table["kinship"].isin(kinships)]
        return set(map(frozenset, zip(animal[chosen["id1"]], animal[chosen["id2"]], strict=True)))

    true, called, duplicates = pairs(true_pairs, "HSP"), pairs(result.pairs, "HSP"), pairs(result.pairs, "DUP")
    kept, clean = set(animal[samples["kept"]]), samples[samples["role"] != "mixture"]
    return {
        "true": len(true),
        "found": len(true & called),
        "called": len(called),
        "weaker": len(called - pairs(true_pairs, "HSP", "GGP", "FTP", "FSP", "POP")),
        "expected false": result.expected_false_positives or 0,
        "retention error": (result.retention or 0) - len(true & called) / sum(pair <= kept for pair in true),
        "first degree": len(pairs(true_pairs, "FSP", "POP")),
        "first degree wrong": sum(len(pairs(true_pairs, k) ^ pairs(result.pairs, k)) for k in ("FSP", "POP")),
        "duplicates wrong": len(set(samples["animal"][samples["role"] == "duplicate"]) - set().union(*duplicates))
        + sum(len(pair) > 1 and pair <= set(clean["animal"]) for pair in duplicates),
        "mixtures missed": int(samples["kept"][samples["role"] == "mixture"].sum()),
        "clean dropped": float((~clean["kept"] & ~clean["reason"].str.startswith("duplicate")).mean()),
    }


def calls_row(run, name, scores, *, least_found=0.0, most_dropped=0.03, weaker_only=False):
    """Sum up the `scores` of several studies. With `weaker_only`, aunts and grandparents are not held against it."""
    mean, total = scores.mean(), scores.sum()
    false = scores["weaker"] if weaker_only else scores["called"] - scores["found"]
    return {
        "Scenario": name,
        "Studies": len(scores),
        "HSPs found": f"{total['found'] / total['true']:.1%}",
        "Calls not HSPs": f"{1 - total['found'] / max(total['called'], 1):.1%}",
        "Weaker kin called (expected)": f"{mean['weaker']:.1f} ({mean['expected false']:.1f})",
        "Error of retention (SD)": f"{mean['retention error']:+.3f} ({scores['retention error'].std():.3f})",
        "FSP or POP wrong": f"{total['first degree wrong']:.0f} of {total['first degree']:,.0f}",
        "Duplicates wrong, mixtures missed": f"{total['duplicates wrong']:.0f}, {total['mixtures missed']:.0f}",
        "Clean dropped": f"{mean['clean dropped']:.1%}",
        "Verdict": run.verdict(
            ratio_within(scores["found"], scores["true"], least_found),
            ratio_within(false, scores["called"], most=0.04),
            mean_within(scores["retention error"], -0.05, 0.05),
            mean_within(scores["duplicates wrong"] + scores["mixtures missed"], most=0),
            mean_within(scores["clean dropped"], most=most_dropped),
        ),
    }


def estimate(fit, truth):
    """Set one fit's adults beside the truth, which is indexed by year."""
    adults, true = fit.adults, truth[fit.year]
    return {"error": np.log(adults.estimate / true), "covered": adults.lower <= true <= adults.upper}


def bias(errors):
    return f"{np.expm1(errors.mean()):+.1%} ± {errors.sem():.1%}"


def unbiased(errors):
    return mean_within(errors, np.log(0.95), np.log(1.05))
