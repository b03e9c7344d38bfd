"""The `simulate` command: a whole study whose answers are known."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ckmrfast.progress import Progress, silent
from ckmrfast.report.folder import result_folder
from ckmrfast.settings.config import load_settings
from ckmrfast.settings.options import takes
from ckmrfast.simulation import records
from ckmrfast.simulation.genome import simulate_genotypes
from ckmrfast.simulation.population import simulate_study
from ckmrfast.simulation.records import Simulation
from ckmrfast.simulation.report import describe, genotype_file
from ckmrfast.simulation.scenario import Scenario
from ckmrfast.tables.text import FilePath, files_among

_STEP = "Simulating the study"


@takes()
def simulate(
    config: FilePath | Mapping[str, Any] | None = None,
    *,
    out: FilePath | None = None,
    seed: int = 1,
    progress: Progress | None = None,
) -> Simulation:
    """Simulate a close-kin study from an individual-based pedigree.

    The defaults resemble the white-shark study of Hillary et al. (2018).

    Parameters
    ----------
    config
        A TOML file or a mapping, with any of the tables ``population``, ``sampling``, ``lengths``,
        ``genome`` and ``tagging``.
    out
        A folder for the genotypes, the other tables and the truth.

    Raises
    ------
    InputError
        If a setting is unknown or out of range, or the population cannot supply the samples.
    """
    scenario = load_settings(Scenario, config)
    progress = progress or silent
    with result_folder(out, "simulate", files_among(config, scenario.population.life_table)) as folder:
        result = _simulate(scenario, seed, progress)
        if folder:
            folder.write([describe(result)], settings=vars(scenario), seed=seed, files=genotype_file(result))
    progress(_STEP, 3, 3)
    return result


def _simulate(scenario: Scenario, seed: int, progress: Progress) -> Simulation:
    progress(_STEP, 0, 3)
    study = simulate_study(
        scenario.population, sampling=scenario.sampling, lengths=scenario.lengths, max_degree=4, seed=seed
    )
    progress(_STEP, 1, 3)
    genotyped = simulate_genotypes(study, genome=scenario.genome, seed=seed)
    progress(_STEP, 2, 3)
    # The first child stream is the genotypes'.
    recording, ageing, tagging = np.random.default_rng(seed).spawn(4)[1:]
    detections = records.tag_detections(study, scenario, tagging)
    warnings = []
    if (tags := detections["id"].nunique()) < scenario.tagging.animals:
        warnings.append(
            f"Only {tags:,} of {scenario.tagging.animals:,} tags were put out: there are too few years of "
            "sampling, or too few juveniles of the ages to be tagged. Survival from them is less precise "
            "than planned. Sample for longer, or widen the ages under [tagging]."
        )
    oldest = max(2 * int(study.schedule.maturity_ages[0]), int(study.samples["age"].max()))
    life_table = study.schedule.to_frame()
    return Simulation(
        genotypes=genotyped.genotypes,
        samples=records.samples_table(genotyped.samples, scenario.sampling, len(life_table) - 1, recording),
        life_table=life_table,
        detections=detections,
        length_at_age=records.aged_animals(scenario, oldest, ageing),
        true_pairs=records.sample_pairs(study, genotyped.samples),
        true_samples=genotyped.samples,
        true_loci=genotyped.loci,
        true_abundance=study.census,
        warnings=tuple(warnings),
        internal=scenario,
    )
