"""What MkDocs adds to the Markdown: the README as the home page, and the pages that come from the code."""

import inspect
import runpy
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import ckmrfast
from ckmrfast.population.result import TotalScenario
from ckmrfast.screen.plod import PairBlock

HERE = Path(__file__).parent


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = (HERE.parents[1] / "README.md").read_text("utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    if page.file.src_uri == "options.md":
        return str(runpy.run_path(str(HERE / "options.py"))["page"]())
    return "\n".join([markdown, *api()]) if page.file.src_uri == "reference.md" else markdown


def api() -> Iterator[str]:
    """Ask mkdocstrings for every public name, and for what the functions return."""
    public = {
        getattr(module, name): f"{module.__name__}.{name}"
        for module in (ckmrfast, ckmrfast.scr)
        for name in module.__all__
    }
    functions = list(filter(inspect.isfunction, public))
    returned = [returned_by(each) for each in functions]
    results = [each for each in returned if inspect.isclass(each) and each.__module__.startswith("ckmrfast.")]
    results = [each for each in dict.fromkeys(results) if each not in public or each is ckmrfast.scr.SurveyFit]
    results += [TotalScenario, PairBlock]
    others = [each for each in public if each not in (*functions, *results)]
    for title, members in (("Functions", functions), ("Results", results), ("Other classes", others)):
        yield f"## {title}\n"
        for each in members:
            name = public.get(each, each.__name__).removeprefix("ckmrfast.")
            yield f"::: {each.__module__}.{each.__name__}\n    options:\n      heading: {name}\n      toc_label: {name}"
            yield "      members: [to_frame, to_numpy]\n" if members is others else ""


def returned_by(function: Any) -> Any:
    hint = function.__annotations__["return"]
    return inspect.unwrap(function).__globals__.get(hint) if isinstance(hint, str) else typing.get_origin(hint) or hint
