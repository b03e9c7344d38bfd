import html
import json
import math
import re
import shutil
import subprocess

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest

from ckmrfast import Estimate
from ckmrfast.estimate import shown
from ckmrfast.report.figures import draw_svg
from ckmrfast.report.findings import Findings, Headline, Listing, Plot, Section
from ckmrfast.report.folder import write_results
from ckmrfast.report.summary import read_summary
from ckmrfast.wording import Housekeeping

NAME = '</text></svg><script>document.title="x"</script><img src=x> $\\frac$ &amp; {{7*7}} 鮫'
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def labelled(axes):
    axes.plot([1, 2, 3], [10, 2000, 3e6], label=NAME)
    axes.set(xlabel="Year", ylabel="Adults", yscale="log")


def crowded(axes):
    axes.scatter(*np.random.default_rng(1).normal(size=(2, 50_000)), s=2)


def page(folder, *parts):
    write_results(folder, parts, command="run", settings={"kin": {"name": NAME}}, seed=1, inputs=[])
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    frame = pd.DataFrame({"id": [NAME] * 250, "year": 2011, **{f"column {n}": 1234.5 for n in range(15)}})
    kin = Findings(
        headlines=[Headline("Half sibs", "21", NAME)],
        warnings=[Housekeeping("Renamed " + NAME), "Mind " + NAME + "x" * 200],
        dropped=["Two samples failed.", Listing(NAME, frame)],
        sections=[Section("Evidence", [NAME, Plot(NAME, labelled), Plot("Crowded", crowded)])],
        methods="Loci were filtered.",
        citations=["Hillary et al. 2018"],
    )
    folder = tmp_path_factory.mktemp("report") / "out"
    return page(folder, kin, Findings(headlines=[Headline("Adults", Estimate(750.2, 470, 1030))]))


def test_the_answer_comes_first(report):
    order = [
        "Adults",
        "750",
        "95% interval 470 to 1,030",
        "1 warning may change the answer",
        "Mind",
        "<details>",
        "Renamed",
        "</details>",
        "Half sibs",
        "Two samples failed",
        "Figure 1",
    ]
    order += ["Loci were filtered", "Hillary et al.", "kin.name"]
    places = [report.index(words, report.index("<body>")) for words in order]
    assert places == sorted(places)
    assert "50 more rows" in report
    assert ">2011<" in report


def test_names_stay_text_and_nothing_is_fetched(report):
    assert not re.search("<(script|img|link)", report)
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:href|src)="([^"]*)', report))
    assert NAME in map(html.unescape, re.findall("<text[^>]*>([^<]*)</text>", report))


@pytest.mark.parametrize(("scale", "x", "y"), [("linear", "2010", "40,000"), ("log", "2010", "10,000")])
def test_a_point_lies_where_our_ticks_say(scale, x, y):
    def draw(axes):
        axes.plot(float(x), float(y.replace(",", "")), "o", label="a long name for the point")
        axes.set(xlim=(1993, 2031), yscale=scale, ylim=(70, 90_000), ylabel="Adults")

    svg = draw_svg(Plot("", draw), 1)
    texts = {text: (float(a), float(b)) for a, b, text in re.findall(r'<text x="(.*?)" y="(.*?)".*?>(.*?)<', svg)}
    [point] = re.findall(r'<use [^>]*? x="(.*?)" y="(.*?)"', svg)  # placed by Matplotlib
    assert list(map(float, point)) == pytest.approx([texts[x][0], texts[y][1] - 3.5], abs=0.1)


def test_many_points_make_a_small_figure():
    assert len(draw_svg(Plot("", crowded), 1)) < 300_000


def test_figures_neither_take_nor_change_the_users_style():
    plain = draw_svg(Plot("", labelled), 1)
    with mpl.rc_context({"lines.linewidth": 9, "text.usetex": True}):
        assert draw_svg(Plot("", labelled), 1) == plain
        assert mpl.rcParams["lines.linewidth"] == 9


def test_open_intervals_and_a_failed_figure(tmp_path):
    findings = Findings(
        headlines=[Headline("Adults", Estimate(math.inf, 120, math.inf))],
        sections=[Section("Evidence", [Plot("Empty", lambda axes: axes.set_xlim(0, math.nan))])],
    )
    with pytest.warns(RuntimeWarning, match="figure 1"):
        text = page(tmp_path, findings)
    for words in ("at least 120", "120 to ∞", "No warning that", "could not be drawn"):
        assert words in text


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        ((1 - 1e-7, 0.95, 1), "at least 0.95"),
        ((0, 0, 0.2), "at most 0.2"),
        ((0.99, 0.95, 1), "0.99 (0.95 to 1)"),
        ((0.9, 0.9, 0.9), "0.9 (0.9 to 0.9)"),
        ((500, 100, math.inf), "500 (100 to inf)"),
    ],
)
def test_an_estimate_on_its_bound_is_a_limit(estimate, text):
    assert shown(Estimate(*estimate)) == text


def test_files_are_named_without_their_folders(tmp_path):
    source = tmp_path / "Jo Smith" / "tags.csv"
    source.parent.mkdir()
    source.write_text("")
    findings = Findings(warnings=[f"{source}, line 2: WS/11/3 is odd."], dropped=[f"One row of {source}."])
    write_results(tmp_path / "out", [findings], command="fit", settings={"table": source}, seed=1, inputs=[source])
    text = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "Smith" not in text
    for words in (">tags.csv, line 2: WS/11/3 is odd.", "One row of tags.csv.", "<dd>tags.csv</dd>"):
        assert words in text
    assert read_summary(tmp_path / "out")["inputs"][0]["path"] == str(source)


# A frame has the width asked for, which a headless window narrower than 500 pixels does not.
PROBE = """<!DOCTYPE html><meta charset="utf-8"><body><script>
onload = () => { document.body.textContent = "RESULT" + JSON.stringify([...frames_()]) + "END"; };
function* frames_() {
  for (const frame of document.querySelectorAll("iframe")) {
    const page = frame.contentDocument, box = (element) => element.getBoundingClientRect();
    const figures = [...page.querySelectorAll("figure svg")];
    yield {
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      answerBottom: box(page.querySelector(".answer")).bottom,
      figureWidths: figures.map((figure) => box(figure).width),
      sideBySide: box(figures[0]).top == box(figures[1]).top,
      smallestLabel: Math.min(...[...page.querySelectorAll("svg text")].map((text) => box(text).height)),
      foreign: page.querySelectorAll("script, img").length,
      name: page.querySelector("td").textContent,
    };
  }
}
</script>"""


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_in_a_browser_at_desktop_and_phone_width(report, tmp_path):
    frames = [f'<iframe width={width} height=700 srcdoc="{html.escape(report)}"></iframe>' for width in (1280, 375)]
    (tmp_path / "probe.html").write_text(PROBE + "".join(frames), encoding="utf-8")
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
    command = [
        CHROMIUM,
        *options,
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "probe.html").as_uri(),
    ]
    output = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout
    desktop, phone = json.loads(html.unescape(re.search(r"RESULT(\[.*\])END", output)[1]))
    assert (desktop["sideBySide"], phone["sideBySide"]) == (True, False)
    for view in (desktop, phone):
        assert (view["overflow"], view["foreign"], view["name"]) == (0, 0, NAME)
        assert view["answerBottom"] < 400
        assert min(view["figureWidths"]) > 300
        assert view["smallestLabel"] >= 8


def test_each_scenario_has_its_own_line_of_settings(tmp_path):
    settings = {"scenarios": [{"adults": 280.0, "growth": -0.04}, {"adults": 365.0}]}
    write_results(tmp_path, [Findings()], command="total", settings=settings, seed=1, inputs=[])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<dt>scenarios[1]</dt><dd>(adults = 280, growth = -0.04)</dd>" in page
    assert "<dt>scenarios[2]</dt><dd>(adults = 365)</dd>" in page
