"""Diagrams, networks and fault trees, read back from their geometry."""

import itertools
import random
import re

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import relmodels
from relmodels import Problem, Unit
from relmodels.views.report.diagram import BlockDiagram
from relmodels.views.report.subject import Subject

LONG = "Auxiliary cooling water train of the north-east building, WWW_MMM_" + "x" * 60


def diagram_of(**keys):
    subject = Subject(relmodels.evaluate(Problem(**keys)))
    return BlockDiagram(subject.system, subject.labels)


def marks(shape, kind, x=0.0, y=0.0):
    """Each with the corner of the shape that it is in."""
    own = [mark | {"at": (x, y)} for mark in shape.marks if mark["kind"] == kind]
    return own + [mark for dx, dy, part in shape.parts for mark in marks(part, kind, x + dx, y + dy)]


@pytest.mark.parametrize(
    ("keys", "cards", "style", "vote", "words"),
    [
        ({"copies": 3, "required": 3}, 0, "", [], "all 3 needed"),
        ({"voting": "3oo3"}, 0, "", [], "3oo3"),
        ({"copies": 3}, 2, "", [], "3 \u00d7 0.9"),
        ({"copies": 3, "required": 2}, 1, "", ["2/3"], "2 needed"),
        ({"voting": "2oo3"}, 1, "", ["2oo3"], "2oo3"),
        ({"copies": 3, "strategy": "standby"}, 2, "waiting", [], "cold standby"),
        ({"copies": 0}, 0, "absent", [], "left out"),
        ({"copies": 3, "capacity": 40}, 0, "", [], "capacity 120"),
        ({"copies": 3, "capacity": 50}, 1, "", [], "capacity 150"),
    ],
)
def test_only_spares_are_drawn_as_spares(keys, cards, style, vote, words):
    demand = 100 if "capacity" in keys else None
    (strip,) = diagram_of(blocks={"system": "a"}, units={"a": Unit(0.9, **keys)}, demand=demand).figures[0].strips
    (box,) = marks(strip, "box")
    assert (box["behind"], box["style"], [one["text"] for one in marks(strip, "text")]) == (cards, style, vote)
    assert words in " ".join(box["details"])


@pytest.mark.parametrize(
    ("block", "rows"),
    [
        ("at_least(3, a, b, c)", 1),
        ("at_least(2, a, b, c)", 3),
        ("at_least(8, a, b, c, weights=[3, 3, 3])", 1),
        ("at_least(6, a, b, c, weights=[3, 3, 3])", 3),
    ],
)
def test_a_vote_that_needs_every_member_is_a_series(block, rows):
    (strip,) = diagram_of(blocks={"system": block}, units=dict.fromkeys("abc", Unit(0.9))).figures[0].strips
    assert len({box["at"][1] for box in marks(strip, "box")}) == rows


def test_a_network_shows_what_was_left_out_and_loses_no_name():
    edges = [[str(a), str(b), f"{LONG * (a == 0)}l{a}{b}"] for a, b in itertools.combinations(range(7), 2)]
    built = {unit for a, b, unit in edges if int(b) - int(a) < 3}
    units = {unit: Unit(0.9, copies=int(unit in built)) for _, _, unit in edges}
    (figure,) = diagram_of(networks={"system": {"edges": edges}}, units=units).figures
    styles = {wire["title"].partition(":")[0]: wire["style"] for wire in marks(figure.strips[0], "wire")}
    assert styles == {unit: "edge" if unit in built else "absent" for unit in units}
    drawn = {mark["text"] for mark in marks(figure.strips[0], "text")}
    assert drawn | {cell for table in figure.grids for row in table.rows for cell in row} >= units.keys()
    for one, other in itertools.combinations(marks(figure.strips[0], "backing"), 2):
        assert any(
            a[start] + a[size] <= b[start] + 0.2
            for a, b in ((one, other), (other, one))
            for start, size in (("x", "width"), ("y", "height"))
        )


def test_long_names_are_whole_in_boxes_and_plots():
    names = [f"{LONG}{i}" for i in range(3)]
    keys = {"blocks": {"system": relmodels.series(*names)}, "units": dict.fromkeys(names, Unit(0.9))}
    whole = [name.replace(" ", "") for name in names]
    boxes = [box for strip in diagram_of(**keys).figures[0].strips for box in marks(strip, "box")]
    assert ["".join(box["names"]).replace(" ", "") for box in boxes] == whole
    figure = relmodels.plot(relmodels.evaluate(Problem(**keys)))
    FigureCanvasAgg(figure).draw()
    labels = figure.axes[0].get_yticklabels()
    assert ["".join(label.get_text().split()) for label in labels] == whole
    areas = [label.get_window_extent() for label in labels]
    assert all(area.x0 >= 0 and area.y0 >= 0 for area in areas)
    assert not any(one.overlaps(other) for one, other in itertools.combinations(areas, 2))


OCCURS = {
    "and": all,
    "or": any,
    "not": lambda inputs: not inputs[0],
    "nand": lambda inputs: not all(inputs),
    "nor": lambda inputs: not any(inputs),
    "xor": lambda inputs: sum(inputs) % 2 == 1,
    "xnor": lambda inputs: sum(inputs) % 2 == 0,
    "atleast": lambda inputs: sum(inputs) >= 2,
}


def tree_diagram(gates, folder):
    """`gates` gives each its connective and its inputs."""
    text = "<opsa-mef><define-fault-tree name='t'>"
    for name, (tag, inputs) in gates.items():
        listed = "".join(f"<event name='{one}'/>" for one in inputs)
        least = " min='2'" * (tag == "atleast")
        text += f"<define-gate name='{name}'><{tag}{least}>{listed}</{tag}></define-gate>"
    for event in {one for _, inputs in gates.values() for one in inputs} - gates.keys():
        text += f"<define-basic-event name='{event}'><float value='0.1'/></define-basic-event>"
    (folder / "tree.xml").write_text(text + "</define-fault-tree></opsa-mef>")
    return diagram_of(fault_tree=folder / "tree.xml")


def drawn_gates(diagram):
    """By name: the word in the symbol under a box, and the boxes that the wire from under that leads to."""
    found = {}
    for (shape,) in (figure.strips for figure in diagram.figures):
        boxes, spans = marks(shape, "box"), []
        for wire in marks(shape, "wire"):
            (x, y), numbers = wire["at"], list(map(float, re.findall(r"-?[\d.]+", wire["path"])))
            spans.append(
                ((x + min(numbers[::2]), x + max(numbers[::2])), (y + min(numbers[1::2]), y + max(numbers[1::2])))
            )
        for box in boxes:
            x, y = box["at"][0] + box["width"] / 2, box["at"][1] + box["height"]
            reached = [span for span in spans if _touch(span, ((x, x), (y + 2, y + 3)))]
            for span in reached:
                reached += [other for other in spans if other not in reached and _touch(span, other)]
            if reached:
                words = [one["text"] for one in marks(shape, "text") if _is_under(one, x, y)]
                inputs = [one for one in boxes if one is not box and any(_touch(span, _area(one)) for span in reached)]
                assert box["name"] not in found
                found[box["name"]] = "".join(words), inputs
    return found


def _is_under(text, x, y):
    return abs(text["at"][0] + text["x"] - x) < 1 and 0 < text["at"][1] + text["y"] - y < 36


def _area(box):
    x, y = box["at"]
    return (x, x + box["width"]), (y, y + box["height"])


def _touch(one, other):
    return all(a[0] - 0.3 <= b[1] and b[0] - 0.3 <= a[1] for a, b in zip(one, other, strict=True))


@pytest.mark.parametrize("seed", range(6))
def test_each_gate_of_a_tree_is_drawn_once_with_its_own_logic(seed, tmp_path):
    rng, gates = random.Random(seed), {}
    for index in range(14):
        tag = rng.choice([tag for tag in OCCURS if tag != "xnor"]) if index > 6 else rng.choice(["and", "or", "nor"])
        inputs = [f"g{child}" for child in (2 * index + 1, 2 * index + 2) if child < 14]
        inputs += rng.sample([*(f"e{i}" for i in range(30)), *["g13"] * (index < 6)], rng.randint(2, 4))
        gates[f"g{index}"] = tag, inputs[: 1 if tag == "not" else None]
    drawn = drawn_gates(tree_diagram(gates, tmp_path))
    assert drawn.keys() == gates.keys()
    mentions = [one for _, inputs in gates.values() for one in inputs]
    for name, (tag, inputs) in gates.items():
        word, boxes = drawn[name]
        assert sorted(box["name"] for box in boxes) == sorted(inputs)
        assert all(("shared" in box["style"]) == (mentions.count(box["name"]) > 1) for box in boxes)
        for states in itertools.product([False, True], repeat=len(inputs)):
            shown = sum(states) >= int(word.split("/")[0]) if "/" in word else OCCURS[word.lower()](states)
            assert shown == OCCURS[tag](states)


def test_a_gate_with_many_inputs_goes_on_in_further_figures(tmp_path):
    events = [f"e{i}" for i in range(100)]
    diagram = tree_diagram({"top": ("atleast", events)}, tmp_path)
    drawn = drawn_gates(diagram)
    assert [word for word, _ in drawn.values() if word] == ["2/100"]
    assert sorted(box["name"] for _, boxes in drawn.values() for box in boxes if not box["link"]) == sorted(events)
    assert all(strip.width <= 700 and strip.height <= 900 for figure in diagram.figures for strip in figure.strips)


def test_a_tree_that_is_folded_lists_every_gate(tmp_path):
    gates = {f"g{i}": ("or", [f"g{i + 1}", f"a{i}", f"b{i}"]) for i in range(90)}
    assert tree_diagram(gates, tmp_path).is_cut
    page = relmodels.report(relmodels.evaluate(tmp_path / "tree.xml"), tmp_path / "page.html").read_text("utf-8")
    assert "too large to draw whole" in page
    assert re.search(r"<td>g89</td>\s*<td>OR</td>\s*<td>g90, a89, b89</td>", page)
