"""Bias and coverage of the spatial capture-recapture models at Winton, Fay and Skomal's (2023) settings."""

from dataclasses import dataclass, replace

import numpy as np

from ckmrfast.scr.model import Model, Parameters
from ckmrfast.scr.simulate import example_design, simulate
from ckmrfast.scr.solve import solve
from ckmrfast.scr.uncertainty import estimate_table
from validation.harness import count, median_within, share_within

TRUTH, DESIGN = Parameters(), example_design()
VARIANTS = {
    "1 telemetry": Model(rates="occasion"),
    "2 no telemetry": Model(rates="occasion", telemetry=False),
    "3 no return": Model(rates="occasion", variant="no-return"),
    "4 non-spatial": Model(rates="occasion", variant="non-spatial"),
}
PLAIN = Model(telemetry=False)
FIXED = replace(PLAIN, centres="fixed")


@dataclass(frozen=True)
class Study:
    """How surveys are simulated, the models fitted to each, and the rows that are held to the targets."""

    table: str
    models: dict[str, Model]
    targets: tuple[str, ...]
    centres: str = "redrawn"
    poisson: bool = False


STUDIES = (
    Study(
        "redrawn",
        {f"coherent, {name}": model for name, model in VARIANTS.items()}
        | {f"published, {name}": replace(model, likelihood="published") for name, model in VARIANTS.items()}
        | {"either, 5 closed": Model(variant="closed"), "coherent, 1, constant rates": Model()}
        | {"coherent, 2, constant rates": PLAIN, "coherent, 2, constant rates, fixed centres": FIXED},
        ("coherent, 1 telemetry", "coherent, 2 no telemetry", "coherent, 1, constant rates"),
    ),
    Study(
        "poisson",
        {f"coherent, {name}": VARIANTS[name] for name in ("1 telemetry", "2 no telemetry")},
        ("coherent, 1 telemetry", "coherent, 2 no telemetry"),
        poisson=True,
    ),
    Study(
        "fixed",
        {"coherent, 2, constant rates, fixed centres": FIXED, "coherent, 2, constant rates": PLAIN}
        | {"published, 2, constant rates": replace(PLAIN, likelihood="published")},
        ("coherent, 2, constant rates, fixed centres",),
        centres="fixed",
    ),
)


def one_survey(centres, poisson, model, seed):
    """Return one fit's relative errors and coverage."""
    size = np.random.default_rng([seed, 1]).poisson(1000) if poisson else 1000
    simulated = simulate(*DESIGN, replace(TRUTH, superpopulation=size), centres=centres, tagging=0.12, seed=seed)
    solution = solve(simulated.survey, model)
    table = estimate_table(solution)
    truths = {
        "superpopulation": TRUTH.superpopulation,
        "realised_superpopulation": simulated.superpopulation,
        "abundance": simulated.abundance,
        "realised_abundance": simulated.abundance,
        "sigma": TRUTH.sigma,
        "stay_rate": TRUTH.stay_rate,
        "return_rate": TRUTH.return_rate,
    }
    scores = {"converged": solution.converged, "aic": solution.aic}
    for name, truth in truths.items():
        rows = table[table.parameter == name]
        scores[f"{name} bias"] = np.median(rows.estimate / truth - 1) if len(rows) else np.nan
        scores[f"{name} cover"] = np.mean((rows.lower <= truth) & (truth <= rows.upper)) if len(rows) else np.nan
    return scores


def row(run, study, name, fits):
    def bias(key):
        return "" if fits[f"{key} bias"].isna().all() else f"{fits[f'{key} bias'].median():+.1%}"

    def cover(key):
        return "" if fits[f"{key} cover"].isna().all() else f"{fits[f'{key} cover'].mean():.0%}"

    monthly = "abundance" if study.models[name].free_abundance else "realised_abundance"
    verdict = ""
    if name in study.targets:
        # Each interval is held to the question it answers: a Poisson mean, or a fixed number.
        judged = fits["superpopulation cover" if study.poisson else "realised_superpopulation cover"]
        verdict = run.verdict(median_within(fits["superpopulation bias"], 0.03), share_within(judged, 0.9, 0.98))
    return {
        "Model": name,
        "Bias of N": bias("superpopulation"),
        "Cover, expected": cover("superpopulation"),
        "Cover, realised": cover("realised_superpopulation"),
        "Bias of N_t": bias(monthly),
        "Cover, N_t": cover(monthly),
        **{f"Bias of {sign}": bias(key) for sign, key in (("σ", "sigma"), ("φ", "stay_rate"), ("η", "return_rate"))},
        "Converged": count(fits["converged"]),
        "Verdict": verdict,
    }


def tables(run):
    choices = []
    for number, study in enumerate(STUDIES, 1):
        # The rows without a target are there for their large biases, which a few surveys show.
        fits = {
            model: run.repeat(
                one_survey,
                100 if name in study.targets else 20,
                study.centres,
                study.poisson,
                model,
                first=1000 * number,
            )
            for name, model in study.models.items()
        }
        yield study.table, [row(run, study, name, fits[model]) for name, model in study.models.items()]
        if FIXED in fits:
            fixed = (fits[FIXED]["aic"] - fits[PLAIN]["aic"]).dropna() < 0
            choices.append(
                {"True centres": study.centres, "AIC chose them": count(fixed == (study.centres == "fixed"))}
            )
    yield "aic", choices
