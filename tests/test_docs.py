"""Runs each page's python, sh and r blocks in order, in a folder that holds a copy of examples/.

An ``output`` block shows what the block before it prints. An image under ``<!-- figure of REPORT: WORDS -->`` is the
figure of that report whose caption starts with those words. With CKMRFAST_REFRESH_DOCS set, both are rewritten.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|r)\n(.*?)^```\n(?:\n```output\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
FIGURE = re.compile(r"<!-- figure of (\S+): (.+?) -->\n!\[[^]]*]\((.+?)\)")
NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")
BREAK = "\n--- end of block ---\n"
REFRESH = bool(os.environ.get("CKMRFAST_REFRESH_DOCS"))


def name(page):
    return page.relative_to(ROOT).as_posix()


def alike(shown, printed):
    """Whether two texts differ only in spacing, and in the last digits that platforms and libraries may change."""
    ours, theirs = NUMBER.split(shown), NUMBER.split(printed)
    words = [["".join(part.split()) for part in parts[::2]] for parts in (ours, theirs)]
    return words[0] == words[1] and all(map(near, ours[1::2], theirs[1::2]))


def near(shown, printed):
    if re.fullmatch(r"\d|(19|20)\d\d", shown):  # a small count or a year
        return shown == printed
    ours, theirs = (float(text.replace(",", "")) for text in (shown, printed))
    digits, _, power = shown.partition("e")
    last_digit = 10.0 ** (int(power or 0) - len(digits.partition(".")[2]))
    return abs(ours - theirs) <= max(1.01 * last_digit, 0.02 * abs(ours))


def run(blocks, folder):
    """Return what each block prints. They make one script, so that a page's Python blocks share their names."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    script = ["import subprocess as _subprocess"]
    for language, code, _ in (block.groups() for block in blocks):
        if language == "r" and not shutil.which("Rscript"):
            pytest.skip("R is not installed")
        command = {"sh": ["bash", "-euc", code], "r": ["Rscript", "-e", code]}.get(language)
        script += [f"_subprocess.run({command!r}, check=True)" if command else code, f"print({BREAK!r}, end='')"]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "-u", "-c", "\n".join(script)],
        cwd=folder,
        env={**os.environ, "PATH": path, "PYTHONUTF8": "1", "COLUMNS": "110"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stdout
    return [re.sub(r" +$", "", text, flags=re.MULTILINE) for text in done.stdout.split(BREAK)[:-1]]


def figure(report, words):
    """Return one figure of a report as a file of its own."""
    figures = re.findall(r"<svg (viewBox.*?</svg>)\s*<figcaption><b>.*?</b> ([^<]*)", report, re.DOTALL)
    (svg,) = (svg for svg, caption in figures if caption.startswith(words))
    start = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" width="600"'
    return f'<svg {start} font-family="sans-serif" {svg}\n'.replace(' aria-hidden="true"', "")


def labels(svg):
    """The words of a figure. Its ticks and shapes are Matplotlib's choice."""
    return "\n".join(text for text in re.findall(r"<text[^>]*>([^<]*)", svg) if re.search("[A-Za-z]", text))


@pytest.mark.docs
@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=name)
def test_examples_run_and_print_what_is_shown(page, tmp_path):
    text = page.read_text("utf-8")
    blocks, figures = list(BLOCK.finditer(text)), FIGURE.findall(text)
    assert sum(block[3] is not None for block in blocks) == text.count("```output\n"), "an output follows no code"
    assert len(figures) == text.count("<!-- figure"), "a figure's comment is misspelt, or is not above its image"
    if REFRESH and not figures and "```output\n" not in text:
        pytest.skip("nothing to refresh")
    outputs = [pair for pair in zip(blocks, run(blocks, tmp_path), strict=True) if pair[0][3] is not None]
    drawn = {page.parent / file: figure((tmp_path / at).read_text("utf-8"), words) for at, words, file in figures}
    if REFRESH:
        for block, printed in reversed(outputs):
            text = text[: block.start(3)] + printed + text[block.end(3) :]
        for file, content in {page: text, **drawn}.items():
            file.write_text(content, "utf-8")
        return
    compared = [(block[3], printed) for block, printed in outputs]
    compared += [(labels(file.read_text("utf-8")), labels(svg)) for file, svg in drawn.items()]
    for shown, printed in compared:
        assert alike(shown, printed), f"run `make refresh-docs`. The page shows\n{shown}\nin place of\n{printed}"


@pytest.mark.docs
def test_the_page_of_options_is_current():
    script, page = ROOT / "docs" / "generate" / "options.py", ROOT / "docs" / "options.md"
    generated = subprocess.check_output([sys.executable, "-X", "utf8", script], encoding="utf-8")
    if REFRESH:
        page.write_text(generated, "utf-8")
    assert page.read_text("utf-8") == generated, "run `make refresh-docs`"


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("Adults in 2019:  1,231 (0.85), S0022 has 4", True),
        ("Adults in 2019: 1,300 (0.86), S0022 has 4", False),
        ("Adults in 2019: 1,229 (0.83), S0022 has 4", False),
        ("Adults in 2018: 1,229 (0.86), S0022 has 4", False),
        ("Adults in 2019: 1,229 (0.86), S0023 has 4", False),
        ("Adults in 2019: 1,229 (0.86), S0022 has 5", False),
        ("Adults in 2019: 1,229 (0.86), S0022 has 4\nwarning", False),
    ],
)
def test_only_last_digits_may_differ(printed, same):
    assert alike("Adults in 2019: 1,229 (0.86), S0022 has 4", printed) == same


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
