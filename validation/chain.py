"""Bias and coverage of the whole chain: the demo's study and analysis, over many seeds."""

import pandas as pd

from ckmrfast.study.demo import demo
from validation.harness import count, median_within, share_within


def one_study(seed):
    return demo(seed=seed).to_frame().set_index("parameter").to_dict("index")


def row(run, name, results):
    truth, animals = results["truth"], name in ("adults", "total")
    errors = results["estimate"] / truth - 1 if animals else results["estimate"] - truth
    covered = truth.between(results["lower"], results["upper"])
    level, form = (",.0f", ".1%") if animals else (".3f", ".3f")
    return {
        "Quantity": f"`{name}`",
        "Median truth": f"{truth.median():{level}}",
        "Median bias": f"{errors.median():+{form}}",
        "SD": f"{errors.std():{form}}",
        "Intervals that cover": count(covered),
        "Verdict": run.verdict(median_within(errors, 0.1 if animals else 0.02), share_within(covered, 0.9)),
    }


def tables(run):
    yield "chain", [row(run, name, pd.DataFrame(list(each))) for name, each in run.repeat(one_study, 100).items()]
