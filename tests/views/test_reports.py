"""Reports, plots and notebook displays."""

import html
import itertools
import json
import os
import random
import re
import shutil
import subprocess

import pytest
from support import TESTS
from support.tables import SAMPLES

import relmodels
from relmodels import InputError, Problem, Unit
from relmodels.problem.system import System
from relmodels.views.report.diagram import BlockDiagram
from relmodels.views.report.labels import Labels

STARTER = SAMPLES / "problem.xlsx"
NAMES = ["<b>pump</b>", "=1+1", "$\\frac$", "</svg><script>", "{{ 7 * 7 }}", "_hidden"]


def words(page):
    """What a reader sees."""
    return " ".join(html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL)).split())


@pytest.fixture
def reported(cli, tmp_path):
    def run(*command, status=0):
        assert cli(*command, "--report", tmp_path / "report.html").status == status
        page = (tmp_path / "report.html").read_text("utf-8")
        assert not re.search(r"<script|<link|<img|@import|src=|https?:|(href=\"|url\()[^#]", page)
        return words(page)

    return run


def test_the_report_of_a_solve(reported):
    text = reported("solve", STARTER)
    failure = 1 - (1 - 0.02**3) * (1 - 0.005**2) * (1 - 0.1**3) * (1 - 0.05**4)
    for expected in ("This is the best design", f"{failure:.4g}", "3 \u00d7 standard", "mass 93.3 95 1.7 98.2%"):
        assert expected in text
    assert f"{0.1**3 * (1 - failure) / (1 - 0.1**3) / failure:.1%}" in text  # the pump's criticality


def test_a_heuristic_is_drawn_against_the_optimum_and_never_called_the_best(reported):
    text = reported("solve", "bridge", "--method", "pso", "--option", "evaluations=2000")
    assert "not proved to be the best" in text
    assert "certified optimum" in text
    assert "reliability above 0.999889637" in text


def test_the_report_of_an_infeasible_problem(reported, tmp_path):
    relmodels.load("mettas-1").replace(targets={"system": 0.97}).save(tmp_path / "p.toml")
    text = reported("solve", tmp_path / "p.toml", status=1)
    assert "No design can meet every target" in text
    assert "0.8 to 0.99" in text


def test_the_report_of_a_validation_names_each_broken_rule_and_the_claim(reported, tmp_path):
    (tmp_path / "d.csv").write_text("unit,reliability,claimed\n" + "".join(f"c{i},0.9,1\n" for i in range(1, 5)))
    text = reported("validate", "mettas-1", tmp_path / "d.csv", status=1)
    for expected in ("breaks 1 rule", "system reaches 0.656", "missed", "The claim of 1 is impossible"):
        assert expected in text


def test_the_report_of_a_comparison(reported):
    text = reported("compare", "bridge", "--methods", "pso", "aco", "--seeds", 3, "--evaluations", 1000, "--workers", 1)
    for expected in (
        "2 methods ran on 1 problem",
        "certified optimum is 0.999889637",
        "pso, amended against aco, amended",
        "evaluations",
    ):
        assert expected in text


def test_the_report_of_a_front(reported):
    text = reported("front", STARTER, "--resource", "cost")
    for expected in (
        "As cost rises",
        "proved optimal",
        "stated limit, 6000",
        "target, at least 0.99",
        "controller: 0.98,",
    ):
        assert expected in text


def test_the_report_of_a_cascade_has_its_tree(reported):
    assert re.search(
        "Cascaded targets.*element reliability target.* s3 ", reported("solve", "two-level", "--method", "cascade")
    )


def test_the_report_of_an_assignment_has_its_ring(reported):
    text = reported("solve", TESTS / "problems" / "ring-8.toml")
    for expected in (
        "fails when 3 in a row fail, counting round the ring",
        "0.52 to 0.96",
        "importance of the position",
    ):
        assert expected in text


@pytest.fixture(scope="module")
def awkward():
    name = NAMES[0]
    problem = Problem(
        title=name + " & co",
        maximize=name + "s",
        blocks={name + "s": relmodels.series(*NAMES)},
        limits={NAMES[2]: 9},
        units=dict.fromkeys(NAMES, Unit(0.9, copies=(1, 2), uses={NAMES[2]: 1})),
    )
    return relmodels.solve(problem)


def test_names_stay_text_in_pages_and_notebooks(awkward, tmp_path):
    report = relmodels.report(awkward, tmp_path / "a.html").read_text("utf-8")
    for page in (report, awkward._repr_html_(), awkward.problem._repr_html_()):
        assert "<b>" not in page
        assert "<script" not in page
        assert all(name in words(page) for name in NAMES)


def test_names_stay_text_in_latex_and_exported_models(awkward, tmp_path):
    study = relmodels.compare({"=1+1 <b>$_%": awkward.problem}, ["exact"], seeds=1, workers=1)
    assert not re.search(r"(?<!\\)[$_%]|<b>", next(line for line in study.to_latex().splitlines() if "1+1" in line))
    relmodels.export(awkward.problem, tmp_path / "a.lp")
    import highspy

    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(tmp_path / "a.lp"))
    solver.run()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal


def test_plots_hold_the_answers_numbers(awkward):
    uses = relmodels.plot(awkward, "uses").axes[0]
    assert [bar.get_width() for bar in uses.patches] == [100]
    importance = relmodels.plot(awkward)
    total = 1 - 0.9**3 * 0.99**3
    expected = [q * (1 - total) / (1 - q) / total for q in [0.1] * 3 + [0.01] * 3]
    assert [bar.get_width() for bar in importance.axes[0].patches] == pytest.approx(expected)
    assert importance._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="use one of importance, uses"):
        relmodels.plot(awkward, "front")


def test_an_unfinished_problem_shows_what_it_lacks():
    assert "unknown unit or block" in Problem(blocks={"system": "pump"})._repr_html_()


def _marks(shape, x=0.0, y=0.0):
    yield from ((x, y, mark) for mark in shape.marks)
    for dx, dy, part in shape.parts:
        yield from _marks(part, x + dx, y + dy)


class Circuit:
    """A figure read as an engineer would: by following its wires from one terminal to the other."""

    def __init__(self, figure):
        self.boxes, self.terminals, wires, top = [], [], [], 0
        for strip in figure.strips:
            for x, y, mark in _marks(strip, 0, top):
                if mark["kind"] == "wire":
                    points = [
                        complex(x + float(a), y + float(b)) for a, b in re.findall(r"[ML](\S+) ([^L]+)", mark["path"])
                    ]
                    wires += itertools.pairwise(points)
                elif mark["kind"] == "box":
                    self.boxes.append((mark, complex(x, y), complex(x + mark["width"], y + mark["height"])))
                elif mark["kind"] == "dot":
                    self.terminals.append(complex(x + mark["x"], y + mark["y"]))
            top += strip.height
        self.wires = wires

    def conducts(self, works):
        closed = [(a, b) for mark, a, b in self.boxes if works(mark)]
        pieces, reached = self.wires + closed, [(self.terminals[0],) * 2]
        for piece in reached:
            reached += [other for other in pieces if _touch(piece, other)]
            pieces = [other for other in pieces if not _touch(piece, other)]
        return any(_touch(piece, (self.terminals[1],) * 2) for piece in reached)


def _touch(one, other):
    spans = (
        [sorted(part(point) for point in piece) for piece in (one, other)]
        for part in (lambda p: p.real, lambda p: p.imag)
    )
    return all(a[0] - 1.5 <= b[1] and b[0] - 1.5 <= a[1] for a, b in spans)


def _structure(rng, depth):
    """An expression, and the same function in Python."""
    if depth == 0 or rng.random() < 0.2:
        return (name := f"u{rng.randrange(9)}"), lambda up: name in up
    if rng.random() < 0.15:
        a, b, c, d, e = (f"u{i}" for i in rng.sample(range(9), 5))
        sets = [[a, b], [c, d], [a, e, d], [c, e, b]]
        return relmodels.paths(*sets), lambda up: any(up.issuperset(path) for path in sets)
    gate, rule = rng.choice([(relmodels.series, all), (relmodels.parallel, any)])
    members, functions = zip(*(_structure(rng, depth - 1) for _ in range(rng.randint(2, 4))), strict=True)
    return gate(*members), lambda up: rule(function(up) for function in functions)


@pytest.mark.filterwarnings("ignore::relmodels.InputWarning")
@pytest.mark.parametrize("seed", range(12))
def test_the_wires_conduct_exactly_when_the_system_works(seed):
    rng = random.Random(seed)
    expression, works = _structure(rng, 3)
    system = System(Problem(blocks={"system": expression}, units={f"u{i}": Unit(0.9) for i in range(9)}))
    circuits = {figure.anchor: Circuit(figure) for figure in BlockDiagram(system, Labels(system, None, {})).figures}
    for _ in range(8):
        up = {f"u{i}" for i in range(9) if rng.random() < 0.6}

        def conducts(mark, up=up):
            return circuits[mark["link"]].conducts(conducts) if mark["link"] else mark["name"] in up

        assert conducts({"link": "figure-1"}) == works(up)


def test_a_large_fault_tree_is_drawn_in_part_and_says_so(shared):
    system = System(relmodels.load(shared / "data" / "aralia" / "das9601.xml"))
    diagram = BlockDiagram(system, Labels(system, None, {}))
    assert diagram.is_cut
    assert max(strip.width for figure in diagram.figures for strip in figure.strips) <= 720


INSPECTION = """<script>
const apart = (a, b) => a.right <= b.left || b.right <= a.left || a.bottom <= b.top || b.bottom <= a.top;
const within = (a, b) => a.left >= b.left - 1 && a.right <= b.right + 1;
const area = element => element.getBoundingClientRect();
const all = selector => [...document.querySelectorAll(selector)];
const face = "rect:last-of-type";
const boxes = all(".box").map(area), page = area(document.querySelector("header"));
document.title = JSON.stringify({
  names: all(".box .name").map(name => name.textContent),
  markup: all("b, script").length - 1,
  requests: performance.getEntriesByType("resource").length,
  overlaps: boxes.filter((a, i) => boxes.slice(i + 1).some(b => !apart(a, b))).length,
  spills: all(".box text").filter(text => !within(area(text), area(text.parentNode.querySelector(face)))).length,
  collisions: all("svg").flatMap(svg => {
    const texts = [...svg.querySelectorAll("text")].map(area);
    const core = ({left, right, top, bottom}) => ({left, right, top: top + 2, bottom: bottom - 2});
    return texts.filter((a, i) => !within(a, area(svg)) || texts.slice(i + 1).some(b => !apart(core(a), core(b))));
  }).length,
  tooWide: all("table, svg").filter(element => !within(area(element), page)).length,
  shrunk: all(".drawing").filter(svg => area(svg).width < svg.viewBox.baseVal.width - 1).length,
});
</script>"""


def test_a_report_on_200_units_of_every_kind_in_a_browser(tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not browser:
        pytest.skip("no Chromium is on the PATH")
    units = [*NAMES, *(f"u{i}" for i in range(1, 195))]
    blocks = {
        "system": "series(named, at_least(2, u1..u3), at_least(9, u4..u15), consecutive_fail(2, u16..u21), ring, grid, "
        "cuts([u1, u22], [u23, u24]), parallel(series(u25..u40), u41), u53..u194)",
        "named": relmodels.parallel(*NAMES),
        "ring": "consecutive_work(2, u42..u49, circular=true)",
    }
    network = {"source": "a", "sink": "c", "edges": [["a", "b", "u50"], ["b", "c", "u51"], ["a", "c", "u52"]]}
    problem = Problem(blocks=blocks, networks={"grid": network}, units=dict.fromkeys(units, Unit(0.99, copies=2)))
    page = relmodels.report(relmodels.evaluate(problem), tmp_path / "report.html").read_text("utf-8")
    inspected = re.sub("<meta http-equiv[^>]*>", "", page).replace("</body>", INSPECTION + "</body>")
    (tmp_path / "inspected.html").write_text(inspected, "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync dump-dom window-size=1000,800" + " no-sandbox" * (
        hasattr(os, "geteuid") and os.geteuid() == 0
    )
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    command += [f"--print-to-pdf={tmp_path / 'report.pdf'}", (tmp_path / "inspected.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout
    found = json.loads(html.unescape(re.search("<title>(.*?)</title>", shown)[1]))
    assert set(found.pop("names")) >= set(units) - {f"u{i}" for i in range(42, 53)}
    assert found == dict.fromkeys(["markup", "requests", "overlaps", "spills", "collisions", "tooWide", "shrunk"], 0)
    assert 3 <= len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "report.pdf").read_bytes())) <= 14
