"""Rewrite the table and plot of docs/performance.md from one run's pytest-benchmark JSON."""

import json
import os
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from ckmrfast.report import style
from ckmrfast.screen.resources import active_kernel

DOCS = Path(__file__).parents[1] / "docs"
SCALING = (2_000, 5_000, 10_000, 20_000)


def against_plink(samples: int, loci: int, kind: str = "plain", remark: str = "") -> tuple[str, str, str, str]:
    label = f"`plod`, {samples:,} x {loci:,}{remark}"
    return label, f"screen::plod[{samples}-{loci}-{kind}]", "plink2", f"screen::plink2[{samples}-{loci}]"


# What is timed and its benchmark, and the peer and its benchmark.
COMPARISONS = [
    against_plink(2_000, 3_000),
    against_plink(20_000, 3_000),
    against_plink(20_000, 3_000, "rarer", ", with rarer alleles"),
    against_plink(20_000, 3_000, "nulls", ", with null alleles"),
    against_plink(20_000, 3_000, "families", ", with 1% of pairs kept"),
    against_plink(2_000, 50_000),
    against_plink(10_000, 50_000),
    against_plink(10_000, 50_000, "sieve", ", with `--miss-rate 1e-6`"),
    *(
        (f"`kin`, {n:,} x {loci:,}", f"screen::kin[{n}-{loci}]", "plink2", f"screen::plink2[{n}-{loci}]")
        for n, loci in ((2_000, 3_000), (20_000, 3_000), (10_000, 50_000))
    ),
    ("`kin`, 10,000 x 50,000", "screen::kin[10000-50000]", "release 0.1.0", "study::kin_of_the_release"),
    ("`run`, 280 x 10,000, with its report", "study::run[ckmrfast]", "release 0.1.0", "study::run[release]"),
    ("Reading a VCF, 20,000 x 3,000", "readers::read[ckmrfast-vcf]", "plink2", "readers::read[peer-vcf]"),
    ("Screen, 20,000 x 3,000, two threads", "rates::screen[2]", "one thread", "rates::screen[1]"),
    *(
        (
            f"`fit`, 40 ages and 60 cohorts, {kind} samples",
            f"fit::life_table[{kind}]",
            "two sexes",
            "fit::fit[sexes-1000]",
        )
        for kind in ("lethal", "live")
    ),
    ("Duplicates, 20,000 x 3,000", "rates::duplicates", "the screen", "rates::screen[2]"),
    *(
        ("Butler-Stephens, 3,000 loci", "screen::butler_stephens[ckmrfast]", peer, f"screen::butler_stephens[{name}]")
        for peer, name in (("fast-poibin", "fast_poibin"), ("SciPy", "scipy"))
    ),
]
RATES = {
    "rates::limit": "The limit of the load and average instruction, from the L2 cache",
    "rates::screen[1]": "`plod`, 20,000 x 3,000 SNPs",
    "rates::marker[snps]": "`plod`, 20,000 x 1,000 SNPs",
    "rates::marker[microhaplotypes]": "`plod`, 20,000 x 1,000 microhaplotypes of 3 to 14 alleles",
    "rates::marker[reads]": "`plod`, 20,000 x 1,000 SNPs at 3.5 reads",
    "rates::hamming": "FAISS, all-pairs Hamming distance at two bits a locus, 5,000 x 3,000",
    "rates::numpy": "NumPy, the same PLODs by matrix products, 5,000 x 3,000",
}
# Benchmarks without a peer, by file and name.
ALONE = {
    "screen::memory": "`plod`, 100,000 x 3,000",
    "rates::memory[microhaplotypes]": "`plod`, 20,000 x 1,000 microhaplotypes",
    "rates::memory[reads]": "`plod`, 20,000 x 1,000 SNPs at 3.5 reads",
    "fit::fit[pooled-1000]": "`fit`, pooled, 1,000 samples",
    "fit::fit[pooled-100000]": "`fit`, pooled, 100,000 samples",
    "fit::fit[sexes-1000]": "`fit`, two sexes, 1,000 samples",
    "fit::fit[sexes-100000]": "`fit`, two sexes, 100,000 samples",
    "fit::fit[lengths-1000]": "`fit`, ages from lengths, 1,000 samples",
    "fit::fit[lengths-100000]": "`fit`, ages from lengths, 100,000 samples",
    "fit::many_cohorts": "`fit`, two sexes, 200 cohorts",
    "total::total[hillary2018-5]": "`total`, five scenarios of 1,000 draws",
    "scr::fit[coherent-redrawn]": "`scr`, one fit with standard errors",
    "scr::command[0]": "`scr`, whole process without the bootstrap",
}


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{1000 * seconds:.3g} ms"


def tables(runs: dict[str, dict]) -> list[str]:
    lines = ["| ckmrfast | Time | Peer | Time | Peer's time over ours |", "|---|--:|---|--:|--:|"]
    for label, ours, peer, theirs in COMPARISONS:
        own, other = runs[ours]["stats"]["min"], theirs in runs and runs[theirs]["stats"]["min"]
        against = f" {peer} | {duration(other)} | {other / own:.3g} " if other else " | | "
        lines.append(f"| {label} | {duration(own)} |{against}|")
    for name, label in ALONE.items():
        peak = runs[name]["extra_info"].get("peak_mb")
        memory = f", at a peak of {peak:.0f} MB" if peak else ""
        lines.append(f"| {label}{memory} | {duration(runs[name]['stats']['min'])} | | | |")
    hours = 100 * runs["screen::memory"]["stats"]["min"] / 3600
    lines.append(f"| *Projection, not measured:* `plod`, 1,000,000 x 3,000 | {hours:.1f} h | | | |")
    lines += ["", "| On one core, from memory | Billion pair-loci a second |", "|---|--:|"]
    for name in filter(runs.__contains__, RATES):  # the limit is measured only on x86-64
        about = runs[name]["extra_info"]
        rate = about.get("rate") or about["pair_loci"] / runs[name]["stats"]["min"]
        lines.append(f"| {RATES[name]} | {rate / 1e9:.3g} |")
    return lines


def plot(runs: dict[str, dict]) -> None:
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="Samples, at 3,000 loci", ylabel="Seconds")
    for program, colour in (("plink2", style.ORANGE), ("plod", style.BLUE)):
        case = "3000-plain" if program == "plod" else "3000"
        times = {n: runs[f"screen::{program}[{n}-{case}]"]["stats"]["min"] for n in SCALING}
        if program == "plod":
            times[100_000] = runs["screen::memory"]["stats"]["min"]
            axes.plot([1e5, 1e6], [times[100_000], 100 * times[100_000]], ":", color=colour, label="projection")
        axes.plot(
            list(times),
            list(times.values()),
            "o-",
            color=colour,
            label=program.replace("plod", "ckmrfast plod"),
        )
    axes.legend(reverse=True)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "scaling"}):
        figure.savefig(DOCS / "scaling.svg", metadata={"Date": None, "Creator": None})


def publish(path: Path) -> None:
    run = json.loads(path.read_text())
    runs = {re.sub(r"^.*?test_(\w+)\.py::test_", r"\1::", each["fullname"]): each for each in run["benchmarks"]}
    machine = run["machine_info"]
    plink = subprocess.run(["plink2", "--version"], capture_output=True, text=True, check=True).stdout.strip()
    versions = ", ".join(
        f"{name} {version(name)}" for name in ("ckmrfast", "numpy", "scipy", "fast-poibin", "faiss-cpu")
    )
    hardware = (
        f"Measured on {os.cpu_count()} processors of {machine['cpu']['brand_raw']} ({active_kernel()} kernel), "
        f"{machine['system']}, Python {machine['python_version']}.\nVersions: {versions}, {plink}."
    )
    page = DOCS / "performance.md"
    before, mark, _, end, after = re.split(r"(<!-- (?:make bench|end) -->\n)", page.read_text("utf-8"))
    page.write_text(before + mark + "\n".join([*tables(runs), "", hardware, ""]) + end + after, "utf-8")
    plot(runs)


if __name__ == "__main__":
    publish(Path(sys.argv[1]))
