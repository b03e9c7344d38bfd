"""The `demo` command: the whole chain on a simulated study, beside its truth."""

from __future__ import annotations

import shutil
import tempfile
import tomllib
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from ckmrfast.estimate import Estimate, number, shown
from ckmrfast.progress import Progress
from ckmrfast.report.findings import Findings, Listing, Section
from ckmrfast.report.folder import result_folder
from ckmrfast.report.notebook import Tabular
from ckmrfast.settings.options import takes
from ckmrfast.simulation import report as simulated
from ckmrfast.simulation.records import Simulation
from ckmrfast.simulation.simulate import simulate
from ckmrfast.study.run import RunResult, describe_run, run
from ckmrfast.tables.csv_out import write_csv
from ckmrfast.tables.text import FilePath

STUDY = {"population": {"male_maturity_age": 10}, "sampling": {"known_ages": 0.5}}
CONFIG = """\
# ckmrfast run genotypes.csv --samples samples.csv --config run.toml --out results
format_version = 1

[fit]
model = "sexes"
maturity_age = 13
male_maturity_age = 10
lengths = { table = "length_at_age.csv" }

[survival]
histories = "detections.csv"

[total]
male_maturity_age = { choice = [8, 9, 10, 11] }
first_year_multiplier = { beta = [8, 2] }
litter_size = { uniform = [6, 10] }
breeding_interval = { uniform = [2, 3] }
"""
_LABELS = {
    "adults": "Adults",
    "adult_survival": "Adult survival",
    "female_fraction": "Share of adults female",
    "juvenile_survival": "Juvenile survival",
    "total": "Total population",
}


@dataclass(frozen=True, eq=False, repr=False)
class DemoResult(Tabular):
    """A simulated study and its analysis.

    Attributes
    ----------
    study, analysis
        The results of `simulate` and of `run`.
    """

    study: Simulation
    analysis: RunResult

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.analysis.warnings

    def to_frame(self) -> pd.DataFrame:
        """Return ``parameter, estimate, lower, upper, truth``, ending with the total population."""
        population = self.study.internal.population
        census = self.study.true_abundance.loc[self.analysis.fit.year].to_dict()
        truth = {
            "adults": census["adults"],
            "adult_survival": population.adult_survival,
            "female_fraction": census["females"] / census["adults"],
            "juvenile_survival": population.juvenile_survival,
            "total": census["total"],
        }
        frame = self.analysis.to_frame()
        return (
            pd.DataFrame({"parameter": list(truth)})
            .merge(frame)
            .assign(truth=lambda rows: rows["parameter"].map(truth))
        )

    def _table(self) -> pd.DataFrame:
        return _comparison(self)

    def __repr__(self) -> str:
        table = _comparison(self)
        rows = [list(table.columns), *table.to_numpy().tolist()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([str(self.study), "", str(self.analysis.kin), "", *lines])


@takes()
def demo(*, out: FilePath | None = None, seed: int = 1, progress: Progress | None = None) -> DemoResult:
    """Simulate a white-shark study, write it as a DArT report, and analyse it as `run` would.

    The study and its analysis follow Hillary et al. (2018) and Bruce et al. (2018).

    Parameters
    ----------
    out
        A folder for the results, with the study's files and config in ``study`` inside it.

    Raises
    ------
    InputError
        If `out` cannot be written.
    """
    with result_folder(out, "demo", progress=progress) as folder, tempfile.TemporaryDirectory() as name:
        study, scratch = simulate(STUDY, seed=seed, progress=progress), Path(name)
        genotypes, config = scratch / simulated.GENOTYPES, scratch / "run.toml"
        simulated.write_dart(study, genotypes)
        for file, frame in simulated.describe(study).tables.items():
            write_csv(frame, scratch / file)
        config.write_text(CONFIG, encoding="utf-8")
        analysis = run(genotypes, samples=scratch / "samples.csv", config=config, seed=seed, progress=progress)
        result = DemoResult(study, analysis)
        if folder:
            files = {f"study/{path.name}": partial(shutil.copyfile, path) for path in scratch.iterdir()}
            settings = {"simulation": STUDY, **tomllib.loads(CONFIG)}
            folder.write(_describe(result), settings=settings, seed=seed, files=files)
    return result


def _comparison(result: DemoResult) -> pd.DataFrame:
    """The estimates and the truth, as text."""
    rows = [
        (_LABELS[name], shown(Estimate(estimate, lower, upper)), number(truth))
        for name, estimate, lower, upper, truth in result.to_frame().itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=[f"In {result.analysis.fit.year}", "Estimate (95% interval)", "Truth"])


def _describe(result: DemoResult) -> list[Findings]:
    """Return the findings of `run`, led by the comparison."""
    frame = result.to_frame()
    blocks: list[str | Listing] = [
        "These data are simulated, so the truth is known. About one interval in twenty should miss it.",
        Listing("The estimates beside the truth", _comparison(result)),
    ]
    truth = Findings(
        summary={"truth": dict(zip(frame["parameter"], frame["truth"], strict=True))},
        sections=[Section("Against the truth", blocks)],
        methods=simulated.describe(result.study).methods,
    )
    return [truth, *describe_run(result.analysis)]
