import csv
import itertools
import math
import random

import pytest
from support.structures import (
    chance_of_failure,
    quietly_evaluate,
    random_unreliabilities,
    refs,
    tree_text,
    write_tree,
)

import relmodels
from relmodels import InputError, InputWarning, Problem

EITHER = {"top": f"<or>{refs('ab')}</or>"}
OCCURS = {
    "and": all,
    "or": any,
    "nand": lambda x: not all(x),
    "nor": lambda x: not any(x),
    "xor": lambda x: sum(x) % 2 == 1,
    "not": lambda x: not x[0],
    "iff": lambda x: x[0] == x[1],
    "imply": lambda x: not x[0] or x[1],
    'atleast min="2"': lambda x: sum(x) >= 2,
    'cardinality min="1" max="2"': lambda x: 1 <= sum(x) <= 2,
}
HOUSES = (
    '<define-house-event name="on"><constant value="true"/></define-house-event>'
    '<define-house-event name="off"><constant value="false"/></define-house-event>'
)


def top(path, **options):
    return relmodels.evaluate(path, **options).blocks["system"].unreliability


def random_formula(rng, known, depth):
    """Its XML, and whether it occurs for a set of failed events."""
    if depth == 0 or (depth == 1 and rng.random() < 0.6):
        name = rng.choice(list(known))
        return refs([name]), known[name]
    tag = rng.choice(["and", "or", *OCCURS])
    parts = [
        random_formula(rng, known, depth - 1)
        for _ in range({"not": 1, "iff": 2, "imply": 2}.get(tag, rng.randint(2, 4)))
    ]
    text = f"<{tag}>{''.join(text for text, _ in parts)}</{tag.split()[0]}>"
    return text, lambda failed: OCCURS[tag]([occurs(failed) for _, occurs in parts])


@pytest.mark.parametrize("seed", range(60))
def test_random_trees_agree_with_enumeration(seed, tmp_path):
    rng = random.Random(seed)
    q = random_unreliabilities(rng, "abcdef")
    known = {name: lambda failed, name=name: name in failed for name in q}
    known |= {"on": lambda failed: True, "off": lambda failed: False}
    gates = {}
    for name in ("g1", "g2", "g3", "g4"):
        gates[name], known[name] = random_formula(rng, known, 2)
    gates["top"] = f"<or>{refs(['g4'])}<and>{refs('ab')}</and></or>"
    tree = {"file": write_tree(tmp_path, gates, q, HOUSES), "top": "top"}
    found = quietly_evaluate(Problem(fault_tree=tree, targets={"g2": 0.5}))
    expected = chance_of_failure(lambda failed: not (known["g4"](failed) or {"a", "b"} <= failed), q)
    assert found.blocks["system"].unreliability == pytest.approx(expected, abs=1e-14)
    expected = chance_of_failure(lambda failed: not known["g2"](failed), q)
    assert found.blocks["g2"].unreliability == pytest.approx(expected, abs=1e-14)


def test_the_aralia_trees_match_to_six_digits(shared):
    folder = shared / "data" / "aralia"
    expected = {
        row["file"]: row["top_event_probability"]
        for row in csv.DictReader((folder / "probabilities.csv").read_text().splitlines())
    }
    assert len(expected) == 22
    assert {name: f"{top(folder / name):.6g}" for name in expected} == expected


def test_cases_that_tools_have_got_wrong(tmp_path, cli):
    vote = write_tree(tmp_path, {"top": f'<atleast min="2">{refs("abc")}</atleast>'}, dict.fromkeys("abc", 0.2))
    assert cli("evaluate", vote, "--json").json["blocks"]["system"]["unreliability"] == 0.104
    assert top(write_tree(tmp_path, EITHER, {"a": 0.5, "b": 0.1})) == 0.55
    shared_event = {"top": f"<or><and>{refs('ba')}</and><and>{refs('ca')}</and></or>"}
    answer = cli("evaluate", write_tree(tmp_path, shared_event, {"a": 0.1, "b": 0.3, "c": 0.7}), "--json").json
    assert answer["importance"]["a"]["risk_reduction_worth"] == "Infinity"


def test_tiny_probabilities_keep_their_digits(tmp_path):
    tree = write_tree(
        tmp_path, {"top": f"<or>{refs('a')}<and>{refs('bc')}</and></or>"}, {"a": 3e-40, "b": 1e-20, "c": 2e-20}
    )
    assert top(tree) == 5e-40
    assert relmodels.evaluate(tree).design["b"].unreliability == 1e-20


def test_parameters_laws_and_the_mission_time(tmp_path):
    data = (
        '<define-parameter name="double"><mul><int value="2"/><parameter name="rate"/></mul></define-parameter>'
        '<define-parameter name="rate" unit="hours-1"><label>per hour</label><float value="1e-5"/></define-parameter>'
    )
    events = {
        "a": '<exponential><parameter name="double"/><system-mission-time/></exponential>',
        "b": '<Weibull><float value="4000"/><float value="2"/><float value="100"/><float value="500"/></Weibull>',
    }
    tree = write_tree(tmp_path, EITHER, events, data)
    assert top(tree, mission_time=1000) == pytest.approx(-math.expm1(-0.02 - 0.01), rel=1e-14)
    with pytest.warns(InputWarning, match="8760 hours"):
        assert top(tree) == pytest.approx(-math.expm1(-2e-5 * 8760 - 0.01), rel=1e-14)


def test_private_names_belong_to_their_component(tmp_path):
    def train(name, chance):
        return (
            f'<define-component name="{name}" role="private"><define-gate name="fails">{refs(["pump"])}</define-gate>'
            f'<define-basic-event name="pump"><float value="{chance}"/></define-basic-event></define-component>'
        )

    path = tmp_path / "plant.xml"
    path.write_text(
        f'<!DOCTYPE opsa-mef><opsa-mef><define-fault-tree name="plant">{train("A", 0.1)}{train("B", 0.2)}'
        f'<define-gate name="top"><and>{refs(["A.fails", "plant.B.fails"])}</and></define-gate>'
        "</define-fault-tree></opsa-mef>"
    )
    found = relmodels.evaluate(path)
    assert (found.blocks["system"].unreliability, list(found.design)) == (0.02, ["plant.A.pump", "plant.B.pump"])


def test_several_top_gates_are_all_evaluated(tmp_path):
    tree = write_tree(tmp_path, EITHER | {"both": f"<and>{refs('ab')}</and>"}, {"a": 0.5, "b": 0.1})
    with pytest.warns(InputWarning, match="2 top gates"):
        blocks = relmodels.evaluate(tree).blocks
    assert (blocks["system"].unreliability, blocks["both"].unreliability) == (0.55, 0.05)
    assert top(Problem(fault_tree={"file": tree, "top": "both"})) == 0.05


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1", "windows-1251"])
def test_encodings(encoding, tmp_path):
    name = "насос" if "1251" in encoding else "bombé"
    text = tree_text({"top": f"<or>{refs([name, 'b'])}</or>"}, {name: 0.5, "b": 0.1})
    path = tmp_path / "tree.opsa"
    path.write_bytes(f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>\r\n{text}'.encode(encoding))
    assert relmodels.evaluate(path).importance[name]["birnbaum"] == 0.9


def test_a_problem_puts_ranges_and_costs_on_events(tmp_path, cli):
    (tmp_path / "trees").mkdir()
    write_tree(
        tmp_path / "trees", {"top": f"<or>{refs('c')}<and>{refs('ab')}</and></or>"}, {"a": 0.1, "b": "", "c": 0.5}
    )
    path = tmp_path / "plant.toml"
    path.write_text(
        'minimize = "cost"\nfault_tree = "trees/tree.xml"\ntargets.system = { unreliability = 0.5002 }\n[units]\n'
        'a = { unreliability = [1e-3, 0.1], uses.cost = "1 / q" }\n'
        'b = { unreliability = [1e-3, 0.1], uses.cost = "4 / q" }'
    )
    # qa * qb may be 4e-4, and 1/qa + 4/qb is then least at qb = 4 qa.
    answer = cli("solve", path, "--json").json
    assert (answer["status"], answer["objective"]) == ("optimal", pytest.approx(200, rel=2e-6))
    assert answer["design"]["c"]["reliability"] == 0.5


def test_a_tree_that_is_not_coherent_is_solved_but_has_no_cut_sets(tmp_path):
    tree = write_tree(tmp_path, {"top": f"<xor>{refs('ab')}</xor>"}, {"a": 0.5, "b": 0.9})
    result = relmodels.solve(Problem(maximize="system", fault_tree=tree, units={"a": {"reliability": (0.2, 0.8)}}))
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.2 * 0.1 + 0.8 * 0.9))
    with pytest.raises(InputError, match="coherent"):
        relmodels.evaluate(tree, cut_sets=2)
    with pytest.raises(InputError, match="coherent"):
        relmodels.apportion(tree, target=0.9)


def test_negations_that_cancel_leave_a_tree_coherent(tmp_path):
    formula = f"<and><not>{refs(['off'])}</not><not><nor>{refs('ab')}</nor></not></and>"
    found = relmodels.evaluate(write_tree(tmp_path, {"top": formula}, {"a": 0.5, "b": 0.1}, HOUSES), cut_sets=2)
    assert found.cut_sets == ((("a",), 0.5), (("b",), 0.1))


def test_components_are_assigned_to_events(tmp_path):
    tree = write_tree(tmp_path, {"top": f"<or>{refs('c')}<and>{refs('ab')}</and></or>"}, dict.fromkeys("abc", 0.5))
    result = relmodels.solve(
        Problem(maximize="system", fault_tree=tree, assign=relmodels.Assign(["a", "b", "c"], [0.9, 0.7, 0.8]))
    )
    best = max(c * (1 - (1 - a) * (1 - b)) for a, b, c in itertools.permutations([0.9, 0.7, 0.8]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


def test_a_deep_tree_needs_no_recursion(tmp_path):
    depth, expected = 1500, 0.3
    gates = {"g0": refs(["e0"])}
    for i in range(1, depth):
        tag = "and" if i % 2 else "or"
        gates[f"g{i}"] = f"<{tag}>{refs([f'g{i - 1}', f'e{i}'])}</{tag}>"
        expected = expected * 0.3 if i % 2 else 1 - (1 - expected) * 0.7
    assert top(write_tree(tmp_path, gates, {f"e{i}": 0.3 for i in range(depth)})) == pytest.approx(expected)


AB = {"a": 0.5, "b": 0.1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (tree_text(EITHER, {"a": 0.5}), "line 3: unknown event (it is undefined) 'b'"),
        (tree_text(EITHER, {"a": 0.5, "b": ""}), "'b' has no probability"),
        (tree_text(EITHER, {"a": 0.5, "b": 1.5}), "line 7: the probability of 'b' is 1.5"),
        (tree_text(EITHER, {"a": 0.5, "b": '<float value="0,1"/>'}), "'0,1' is not a number"),
        (tree_text(EITHER, {"a": 0.5, "b": "0.1"}), "holds the text '0.1'"),
        (tree_text(EITHER, {"a": 0.5, "b": '<parameter name="p"/>'}), "unknown parameter"),
        (tree_text(EITHER, {"a": 0.5, "b": '<div><int value="1"/><int value="0"/></div>'}), "<div> is undefined"),
        (tree_text(EITHER, AB | {"a": "<lognormal-deviate/>"}), "line 6: <lognormal-deviate> takes 2 or 3 arguments"),
        (tree_text(EITHER, AB | {"a": "<exponentail/>"}), "did you mean <exponential>"),
        (tree_text(EITHER, AB, '<define-CCF-group name="c"/>'), "line 8: a common-cause group needs two members"),
        (tree_text(EITHER, AB, '<define-house-event name="a"/>'), "already defined at line 6"),
        (tree_text(EITHER, AB, '<define-parameter name="p"><parameter name="p"/></define-parameter>'), "loop"),
        (tree_text({"top": f"<pand>{refs('ab')}</pand>"}, AB), "line 3: <pand> is not supported"),
        (tree_text({"top": f"<not>{refs('ab')}</not>"}, AB), "takes 1 arguments, not 2"),
        (tree_text({"top": f'<atleast min="3">{refs("ab")}</atleast>'}, AB), "min is '3' with 2 arguments"),
        (tree_text({"top": '<gate name="a"/>'}, AB), "defined as a basic-event"),
        (tree_text({"top": refs("ab")}, AB), "has 2 formulas"),
        (tree_text({"top": refs(["g"]), "g": refs(["top"])}, AB), "gates form a loop"),
        (tree_text({"top": "<not>" * 200 + refs("a") + "</not>" * 200}, AB), "nested more than"),
        (tree_text({}, AB), "there is no gate"),
        (tree_text(EITHER, AB)[:-5], "is not valid XML"),
        ("<html/>", "not an Open-PSA model"),
        ("", "is not valid XML"),
        ('<!DOCTYPE a [<!ENTITY p "0.1">]>' + tree_text(EITHER, AB).replace("0.1", "&p;"), "line 1: XML entities"),
    ],
    ids=lambda value: value[-30:],
)
def test_bad_trees(text, message, tmp_path, cli):
    path = tmp_path / "tree.xml"
    path.write_text(text)
    run = cli("evaluate", path)
    assert (run.status, run.out) == (2, "")
    assert "tree.xml" in run.err
    assert message in run.err


@pytest.mark.parametrize("doctype", ['<!DOCTYPE a [<!ENTITY p SYSTEM "{}">]>', '<!DOCTYPE a SYSTEM "{}">'])
def test_outside_files_are_never_read(doctype, tmp_path, cli):
    other = tmp_path / "other.txt"
    other.write_text("private words")
    path = tmp_path / "tree.xml"
    path.write_text(doctype.format(other.as_uri()) + tree_text(EITHER, AB, "<label>&p;</label>"))
    run = cli("evaluate", path)
    assert run.status == 2
    assert "XML entities" in run.err
    assert "private words" not in run.err


def test_a_misspelt_event_in_the_problem_is_an_error(tmp_path):
    tree = write_tree(tmp_path, {"top": refs(["valve"])}, {"valve": 0.1})
    with pytest.raises(InputError, match="unknown basic event 'valv'; did you mean 'valve'"):
        relmodels.evaluate(Problem(fault_tree=tree, units={"valv": {"reliability": 0.5}}))
