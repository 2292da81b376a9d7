"""Common causes, laws, units of time, includes and event trees."""

import json
import math

import pytest
from support.open_psa import MISSION, SAMPLE, SEEDS, element, random_model
from support.structures import quietly_evaluate, refs, tree_text, write_tree

import relmodels
from relmodels import InputError, InputWarning, Problem, Unit
from relmodels.structure.diagram import build

EITHER = {"top": f"<or>{refs('ab')}</or>"}
TIME = "<system-mission-time/>"


def top(problem, **options):
    return quietly_evaluate(problem, **options).blocks["system"].unreliability


@pytest.mark.parametrize("seed", SEEDS)
def test_random_models_agree_with_scram_to_six_digits(seed, tmp_path):
    (path := tmp_path / "model.xml").write_text(random_model(seed))
    assert top(path, mission_time=MISSION) == pytest.approx(json.loads(SAMPLE.read_text())[seed], rel=6e-6)


def ref(name):
    return f'<parameter name="{name}"/>'


@pytest.mark.parametrize(
    ("expression", "hazard"),
    [
        (element("exponential", ref("yearly"), TIME), 0.02 * 2),
        (element("exponential", ref("fit"), TIME), 500e-9 * 17520),
        (element("exponential", ref("fit"), ref("years")), 500e-9 * 3 * 8760),
        (element("exponential", ref("yearly"), ref("years")), 0.06),
        (element("exponential", 0.02, ref("years")), 0.06),
        (element("exponential", 0.02, '<system-mission-time unit="years"/>'), 0.04),
        (element("exponential", ref("doubled"), TIME), 0.08),
        (element("exponential", ref("by-hand"), TIME), 0.04),
        (element("exponential", element("div", ref("yearly"), 8760), TIME), 0.04),
        (element("exponential", element("mul", ref("fit"), 1e-9), TIME), 500e-9 * 17520),
        (element("exponential", element("add", ref("fit"), ref("yearly")), TIME), 500e-9 * 17520 + 0.04),
        (element("exponential", element("div", 1, ref("years")), TIME), 2 / 3),
        (element("exponential", element("lognormal-deviate", ref("yearly"), 3, 0.95), TIME), 0.04),
        (element("sub", 1, element("exp", element("neg", element("mul", ref("yearly"), TIME)))), 0.04),
        (element("Weibull", ref("years"), 2, 0, TIME), 4 / 9),
        (ref("yearly"), -math.log(0.98)),
    ],
)
def test_units_of_time_are_converted_once(expression, hazard, tmp_path):
    stated = [("yearly", "years-1", 0.02), ("fit", "fit", 500), ("years", "years", 3)]
    stated += [
        ("doubled", "years-1", element("mul", 2, ref("yearly"))),
        ("by-hand", "hours-1", element("div", ref("yearly"), 8760)),
    ]
    data = "".join(element(f'define-parameter name="{name}" unit="{unit}"', value) for name, unit, value in stated)
    tree = write_tree(tmp_path, EITHER, {"a": expression, "b": 0}, data)
    assert top(tree, mission_time="2 years") == pytest.approx(-math.expm1(-hazard), rel=1e-12)


def test_a_common_cause_is_no_part_of_the_plant(tmp_path):
    inner = element("members", refs("ab")), element("distribution", 0.1), element('factor level="2"', 0.2)
    group = element('define-CCF-group name="g" model="beta-factor"', *inner)
    tree = write_tree(tmp_path, {"top": f"<and>{refs('ab')}</and>"}, {}, group)
    problem = Problem(
        maximize="system", fault_tree=tree, limits={"cost": 4}, defaults=Unit(copies=(1, 2), uses={"cost": 1})
    )
    result = relmodels.solve(problem)
    assert (result.objective, result.uses) == (pytest.approx(0.98 * (1 - 0.08**4)), {"cost": 4})
    assert relmodels.solve(result.problem).objective == result.objective
    with pytest.warns(InputWarning, match="units.a: this is only its independent failure"):
        relmodels.solve(problem.replace(units={"a": Unit(0.99)}))


@pytest.mark.parametrize(
    ("formula", "chance"),
    [
        (f"<iff>{refs('abc')}</iff>", 0.5**3 * 4),
        (f"<iff>{refs('a')}</iff>", 0.5),
        (f'<cardinality min="2" max="9">{refs("abc")}</cardinality>', 0.5),
        (f'<cardinality min="0" max="0">{refs("abc")}</cardinality>', 0.125),
    ],
)
def test_iff_and_cardinality_as_the_schema_allows(formula, chance, tmp_path):
    assert top(write_tree(tmp_path, {"top": formula}, dict.fromkeys("abc", 0.5))) == pytest.approx(chance)


@pytest.mark.parametrize(
    "include",
    [
        '<include file="data/events.xml"/>',
        '<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" '
        'href="data/events.xml" xpointer="xpointer(/opsa-mef/*)"/>',
    ],
)
def test_files_beside_the_model_are_included_and_no_others(include, tmp_path):
    (tmp_path / "model" / "data").mkdir(parents=True)
    events = tree_text({}, {"a": 0.5, "b": 0.1}, '<include file="../tree.xml"/>')
    for file in ("model/data/events.xml", "events.xml"):
        (tmp_path / file).write_text(events)
    assert top(write_tree(tmp_path / "model", EITHER, {}, include)) == pytest.approx(0.55)
    with pytest.raises(InputError, match="is not beside the model"):
        top(write_tree(tmp_path / "model", EITHER, {}, include.replace("data/", "../")))


def test_event_trees_are_skipped_and_a_block_picks_the_top(tmp_path, cli):
    text = tree_text(EITHER | {"both": f"<and>{refs('ab')}</and>"}, {"a": 0.5, "b": 0.1})
    trees = '<define-initiating-event name="i" event-tree="t"/><define-event-tree name="t"><fork/></define-event-tree>'
    (path := tmp_path / "plant.xml").write_text(text.replace("<opsa-mef>", f"<opsa-mef>{trees}"))
    run = cli("evaluate", path, "--block", "both", "--json")
    assert "event trees are skipped" in run.err and "top gates" not in run.err
    assert [run.json["blocks"][name]["unreliability"] for name in ("system", "both")] == [pytest.approx(0.05)] * 2


@pytest.mark.parametrize("tag", ["define-substitution", "define-alignment", "define-extern-library"])
def test_what_changes_the_answer_is_refused_with_no_advice_to_remove_it(tag, tmp_path, cli):
    text = tree_text(EITHER, {"a": 0.5, "b": 0.1}).replace("<opsa-mef>", f'<opsa-mef><{tag} name="x"/>')
    (path := tmp_path / "tree.xml").write_text(text)
    run = cli("evaluate", path)
    assert run.status == 2 and f"<{tag}> is not supported" in run.err and "remove" not in run.err.partition("line 1")[2]


def test_certain_and_impossible_events_are_folded_only_in_a_hard_tree(tmp_path, monkeypatch):
    vote = f'<atleast min="2">{refs(["a", "b", "sure", "never"])}</atleast>'
    gates = {
        "top": f"<or><and>{vote}{refs('c')}<not>{refs(['never'])}</not></and><xor>{refs(['never', 'd'])}</xor></or>"
    }
    tree = write_tree(tmp_path, gates, {"a": 0.5, "b": 0.2, "c": 0.5, "d": 0.1, "sure": 1, "never": 0})
    whole = relmodels.evaluate(tree)
    assert whole.importance["sure"]["birnbaum"] == pytest.approx(0.9 * 0.5 * 0.5)
    monkeypatch.setattr(build, "small_diagram", lambda *_: None)
    with pytest.warns(InputWarning, match="2 events are certain or impossible"):
        folded = relmodels.evaluate(tree)
    assert folded.blocks["system"].unreliability == pytest.approx(1 - 0.9 * (1 - 0.5 * 0.6))
    assert folded.importance == {name: pytest.approx(whole.importance[name]) for name in "abcd"}
    problem = Problem(maximize="system", fault_tree=tree, units={"a": Unit(copies=(1, 2)), "never": Unit(copies=1)})
    with pytest.warns(InputWarning, match="1 events"):
        relmodels.solve(problem, proof=tmp_path / "p")
        assert relmodels.verify(problem, tmp_path / "p")
