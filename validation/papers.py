"""Set our survival and total population beside the papers', from their printed inputs."""

import tomllib

import numpy as np

from ckmrfast.estimate import Estimate, number
from ckmrfast.population.survival import survival
from ckmrfast.population.total import total
from validation.harness import EXAMPLES

NINETY_FIVE, EIGHTY, SIXTY = ([0.5, tail, 1 - tail] for tail in (0.025, 0.1, 0.2))
# Table 1 of Hillary et al. (2018), by growth: the total and the juvenile survival.
HILLARY = {
    -0.04: ((2467, 1464, 4381), (0.74, 0.72, 0.78)),
    -0.02: ((3161, 1842, 5272), (0.75, 0.73, 0.80)),
    0: ((4064, 2451, 7020), (0.77, 0.75, 0.82)),
    0.02: ((5375, 3193, 9106), (0.81, 0.78, 0.84)),
    0.04: ((6748, 4138, 11083), (0.83, 0.82, 0.87)),
}
READINGS = {
    "no maximum age": {"max_age": None},
    "litters of 4 to 10": {"litter_size": {"choice": list(range(4, 11))}},
    "survival that changes linearly from age 6": {"juvenile_until": 6},
}


def example(name, **changes):
    settings = tomllib.loads((EXAMPLES / f"{name}.toml").read_text())
    del settings["format_version"]
    return total(settings | changes).scenarios


def comparisons(draws):
    """Yield a label, the paper's figures, and our draws with their quantiles."""
    tags = survival(EXAMPLES / "hillary2018_tags.csv").draws
    yield "Table S4: juvenile survival (95%)", (0.73, 0.62, 0.81), tags["juvenile_survival"], NINETY_FIVE
    yield "Table S4: detection (60%)", (0.89, 0.84, 0.93), tags["detection"], SIXTY
    scenarios = example("hillary2018", draws=draws)
    for column, name in enumerate(("total", "juvenile_survival")):
        for each in scenarios:
            label = f"Hillary, {each.name}: {name.replace('_', ' ')} (95%)"
            yield label, HILLARY[each.growth][column], each.draws[name], NINETY_FIVE
    for label, max_age in (("Bruce", None), ("Bruce, `max_age = 60`", 60)):
        accepted = example("bruce2018", draws=draws, max_age=max_age)[0].draws
        yield f"{label}: total (80%)", (5460, 2909, 12802), accepted["total"], EIGHTY
        yield f"{label}: pupping rate (80%)", (4.3, 1.5, 12.9), accepted["pupping_rate"], EIGHTY


def comparison_row(run, label, paper, values, quantiles):
    ours = np.quantile(values, quantiles)
    return {
        "Quantity": label,
        "Paper": Estimate(*paper),
        "ckmrfast": Estimate(*ours),
        "Difference": f"{ours[0] - paper[0]:+.3f}" if paper[0] < 1 else f"{ours[0] / paper[0] - 1:+.0%}",
        "Verdict": run.verdict((paper[0], *ours[1:], 0)),
    }


def tables(run):
    draws = 2000 if run.quick else 20_000
    yield "papers", [comparison_row(run, *each) for each in comparisons(draws)]
    rows = []
    for label, changes in READINGS.items():
        totals = {f"{each.growth:g}": each.total.estimate for each in example("hillary2018", draws=draws, **changes)}
        rows.append({"Hillary's totals with": label, **{growth: number(each) for growth, each in totals.items()}})
    yield "readings", rows
