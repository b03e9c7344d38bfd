"""Run the validation, and rewrite its tables in docs/validation/. Exits 1 if a target is missed."""

import argparse
import importlib
import re
import sys
from pathlib import Path

from validation.harness import MISSED, Run, markdown

PAGES = ("kin", "markers", "animals", "closekin", "chain", "papers", "scr", "real")
DOCS = Path(__file__).parents[1] / "docs" / "validation"


def publish(page, name, table):
    path = DOCS / f"{page}.md"
    place = re.compile(rf"(?<=<!-- table: {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    text, found = place.subn(lambda _: f"\n{table}\n\n", path.read_text(encoding="utf-8"), count=1)
    if not found:
        sys.exit(f"{path.name} has no place for the table {name}.")
    path.write_text(text, encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("pages", nargs="*", default=PAGES, help=f"some of {', '.join(PAGES)}; by default all")
    parser.add_argument("--quick", action="store_true", help="a twentieth of the studies, which are only printed")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; by default one for each processor")
    parser.add_argument("--cache", help="keep each study's result here, to resume a run. Empty it if the code changes")
    given = parser.parse_args()
    if unknown := set(given.pages) - set(PAGES):
        parser.error(f"there is no page {unknown.pop()}")
    run, missed = Run(given.quick, given.jobs, given.cache), []
    for page in given.pages:
        for name, rows in importlib.import_module(f"validation.{page}").tables(run):
            print(f"{page}: {name}\n{markdown(rows)}\n", flush=True)
            missed += [f"{page}, {name}: {next(iter(row.values()))}" for row in rows if row.get("Verdict") == MISSED]
            if not given.quick:
                publish(page, name, markdown(rows))
    return "\n".join(["Missed:", *missed]) if missed else 0


sys.exit(main())
