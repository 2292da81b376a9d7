import json
import math
from collections import Counter

import pytest
from support import TESTS
from support.heuristics import METTAS, PARTS, in_series, pair

import relmodels
from relmodels import InputError, Problem, Unit

# Table V of Liu and Qin.
OPTIMAL = {
    f"s{index}": {"reliability": r, "copies": n}
    for index, (r, n) in enumerate(
        [(0.8196547522, 2), (0.8449752789, 2), (0.8955087772, 2), (0.8955091117, 2), (0.8684491638, 4)], 1
    )
}


def design_file(folder, design, claimed=None):
    text = json.dumps({"design": design})
    (folder / "design.json").write_text(text if claimed is None else f'{text[:-1]}, "claimed": {claimed}}}')
    return folder / "design.json"


def equal_units(r):
    return {f"c{index}": {"reliability": r} for index in range(1, 5)}


@pytest.mark.parametrize(
    ("claimed", "verdict"),
    [
        ("0.99997665", "matches"),
        ("0.999951", "mismatch"),
        ("0.99997731", "impossible"),
        ("0.999977", "matches"),
        ("0.9999770", "impossible"),
    ],
)
def test_a_claim_is_judged_to_its_digits(claimed, verdict, cli, tmp_path):
    run = cli("validate", "series-parallel", design_file(tmp_path, OPTIMAL, claimed), "--json")
    assert (run.json["claim"], run.status) == (verdict, 0 if verdict == "matches" else 1)
    assert run.json["feasible"] and run.json["violations"] == []
    assert run.json["objective"] == pytest.approx(0.9999766491, abs=5e-11)
    assert run.json["objective"] <= run.json["bound"] and run.json["gap"] <= 1.01e-6


@pytest.mark.usefixtures("patient_watchdog")
def test_slacks_are_those_of_the_paper():
    slacks = {one.name: one.slack for one in relmodels.validate("series-parallel", OPTIMAL, time_limit=0).slacks}
    assert slacks == pytest.approx({"volume": 40, "cost": 0, "weight": 1.6092889667}, abs=1e-7)


@pytest.mark.parametrize("time_limit", [0, 1e-9])
def test_without_a_bound_no_claim_is_impossible(time_limit):
    validation = relmodels.validate("series-parallel", OPTIMAL, claimed="0.99997731", time_limit=time_limit)
    assert (validation.claim, validation.optimum) == ("mismatch", None)
    assert validation.bound is None or validation.bound > 0.99997731


def test_a_claim_between_the_optimum_and_a_loose_bound_is_settled():
    assert relmodels.validate("series-parallel", OPTIMAL, claimed="0.99997666", gap=0.1).claim == "impossible"


def test_claims_on_a_cost():
    design = equal_units(0.975)
    cost = 4 * math.exp(0.8 * 0.175 / 0.015)
    claims = {f"{cost:.1f}": "matches", "24065": "mismatch", "24064": "impossible", "2.4e4": "mismatch"}
    validations = {text: relmodels.validate("mettas-1", design, claimed=text) for text in claims}
    assert {text: one.claim for text, one in validations.items()} == claims
    assert validations["24065"].gap == pytest.approx(1 - METTAS[1] / cost, rel=1e-5)


def test_a_results_own_objective_matches():
    result = relmodels.solve(TESTS / "problems/nine-nines.toml")
    assert relmodels.validate(result.problem, result, claimed=result.objective).holds


@pytest.mark.usefixtures("patient_watchdog")
def test_a_claim_that_was_cut_short_is_said_to_be():
    validation = relmodels.validate("series-parallel", OPTIMAL, claimed="0.99997664", time_limit=0)
    assert (validation.claim, validation.claim_rounding) == ("mismatch", True)
    assert not relmodels.validate("series-parallel", OPTIMAL, claimed="0.99997663", time_limit=0).claim_rounding


def test_a_violation_from_rounding_comes_with_a_feasible_design(cli, tmp_path):
    (tmp_path / "printed.json").write_text(json.dumps({"design": equal_units(0.974)}).replace("0.974", "0.9740"))
    run = cli("validate", "mettas-1", tmp_path / "printed.json", "--json")
    assert (run.status, run.json["feasible"], run.json["rounding"], run.json["gap"]) == (1, False, True, None)
    assert run.json["slacks"][0]["slack"] == pytest.approx(0.974**4 - 0.9)
    nearby = run.json["nearby"]
    assert [unit["reliability"] for unit in nearby["design"].values()] == pytest.approx([0.9**0.25] * 4, abs=1e-8)
    assert relmodels.evaluate("mettas-1", nearby).feasible
    assert "come from rounding" in cli("validate", "mettas-1", tmp_path / "printed.json").out


# The target needs 0.97400375 of each.
@pytest.mark.parametrize(("r", "rounding"), [(0.9740037, True), (0.9740036, False), (0.9739, False), (0.97, False)])
@pytest.mark.usefixtures("patient_watchdog")
def test_rounding_is_blamed_only_within_half_a_digit(r, rounding):
    validation = relmodels.validate("mettas-1", equal_units(r), time_limit=0)
    assert (validation.feasible, validation.rounding) == (False, rounding)
    assert relmodels.evaluate("mettas-1", validation.nearby.design).feasible


@pytest.mark.parametrize(
    ("problem", "design", "field"),
    [
        (in_series(1, a=Unit((0.5, 0.9), levels=4, uses={"cost": "r"})), {"a": {"reliability": 0.7667}}, 0.9 - 0.4 / 3),
        (in_series(1, a=Unit((0.5, 0.98766), uses={"cost": "r"})), {"a": {"reliability": 0.9877}}, 0.98766),
        (in_series(99, a=Unit((0.5, 0.99), uses={"cost": "(0.99 - r)**-0.1"})), {"a": {"reliability": 0.99}}, 0.98975),
        (
            in_series(2, a=Unit("1 - exp(-t)", uses={"cost": "3 * t"})).replace(variables={"t": (0, 5)}),
            {"design": {"a": {}}, "variables": {"t": 0.6667}},
            1 - math.exp(-2 / 3),
        ),
    ],
    ids=["level", "end of a range", "pole", "variable"],
)
@pytest.mark.usefixtures("patient_watchdog")
def test_rounding_of_every_kind_of_decision(problem, design, field):
    validation = relmodels.validate(problem, design, time_limit=0)
    assert (validation.feasible, validation.rounding) == (False, True)
    assert validation.nearby.design["a"].reliability == pytest.approx(field)


@pytest.mark.parametrize(
    "change",
    [{"reliability": 1.5}, {"reliability": -0.2}, {"reliability": 1}, {"copies": 11}, {"copies": -1}, {"copies": 0}],
)
@pytest.mark.usefixtures("patient_watchdog")
def test_a_value_out_of_range_is_a_violation(change, cli, tmp_path):
    path = design_file(tmp_path, OPTIMAL | {"s2": OPTIMAL["s2"] | change}, "0.9")
    run = cli("validate", "series-parallel", path, "--json", "--time-limit", 0)
    assert (run.status, run.json["feasible"]) == (1, False)
    assert [run.json["violations"][0][key] for key in ("kind", "name")] == ["range", "s2"]
    assert "s2: " in cli("validate", "series-parallel", path, "--time-limit", 0).out


@pytest.mark.parametrize(
    ("design", "named"),
    [
        ({name: unit for name, unit in OPTIMAL.items() if name != "s3"}, "s3"),
        (OPTIMAL | {"pump": OPTIMAL["s1"]}, "pump"),
        (OPTIMAL | {"s2": {"reliability": 0.8, "copies": 2.5}}, "s2.copies"),
        (OPTIMAL | {"s4": {"reliability": math.nan, "copies": 2}}, "s4.reliability"),
    ],
)
def test_a_malformed_design_is_bad_input(design, named, cli, tmp_path):
    run = cli("validate", "series-parallel", design_file(tmp_path, design))
    assert run.status == 2 and named in run.err and "design.json" in run.err


@pytest.mark.parametrize("claimed", ["high", "nan", "1e999", ""])
def test_a_malformed_claim_is_bad_input(claimed):
    with pytest.raises(InputError, match="claimed"):
        relmodels.validate("series-parallel", OPTIMAL, claimed=claimed)


def test_a_catalogue_design_over_its_budget():
    problem = in_series(7, a=Unit(choices=PARTS, copies=(1, 3), mixing=True))
    validation = relmodels.validate(problem, {"a": {"choices": {"A": 3}}}, claimed=0.999)
    assert (validation.claim, validation.rounding, validation.nearby) == ("impossible", False, None)
    assert (validation.slacks[0].slack, validation.optimum) == (-2, pytest.approx(0.997))


def test_on_an_infeasible_problem_every_claim_is_impossible():
    validation = relmodels.validate(pair(limit=3), {"a": {"copies": 1}, "b": {"copies": 1}}, claimed=0.72)
    assert validation.claim == "impossible" and "no feasible design" in str(validation)


def test_a_problem_with_no_objective_has_feasibility_alone():
    problem = Problem(blocks={"system": "a"}, targets={"system": 0.8}, units={"a": Unit((0.5, 0.9))})
    assert relmodels.validate(problem, {"a": {"reliability": 0.85}}).holds
    assert "feasible design next to it" in str(relmodels.validate(problem, {"a": {"reliability": 0.75}}))
    with pytest.raises(InputError, match="no objective"):
        relmodels.validate(problem, {"a": {"reliability": 0.85}}, claimed=0.85)


def test_an_assignment():
    problem = relmodels.load(TESTS / "problems/ring-8.toml")
    in_order = {f"p{at}": {"reliability": r} for at, r in enumerate([0.52, 0.58, 0.63, 0.71, 0.77, 0.84, 0.9, 0.96], 1)}
    validation = relmodels.validate(problem, in_order, claimed="0.95")
    assert (validation.feasible, validation.claim) == (True, "impossible")
    assert validation.gap == pytest.approx(1 - 0.0576114392 / (1 - validation.objective), rel=1e-5)
    assert not relmodels.validate(problem, in_order | {"p1": {"reliability": 0.96}}).feasible


@pytest.fixture(scope="module")
def findings():
    return {(one.problem, one.table, one.label): one for one in relmodels.audit().findings}


def test_the_audit_finds_the_two_impossible_claims(findings):
    impossible = [key for key, one in findings.items() if one.claim == "impossible"]
    assert impossible == [("series-parallel", "X", "ABC"), ("overspeed", "XII", "ABC")]
    assert findings["overspeed", "XII", "CDEHS"].claim == "possible"


def test_the_audit_agrees_with_recomputing_the_tables(findings):
    for case, reached in ((1, 0.899986), (4, 0.899994), (5, 0.899999)):
        validation = findings[f"mettas-{case}", "1", "PSO-SQP"].validation
        assert validation.rounding and validation.violations[0].value == pytest.approx(reached, abs=5e-7)
    cascade, decomposed = (findings["two-level", "1", label].validation for label in ("TCRA", "DCM"))
    assert not cascade.rounding and cascade.blocks["system"].reliability == pytest.approx(0.998951, abs=5e-7)
    assert (decomposed.objective, decomposed.claim_rounding) == (pytest.approx(1.14865, abs=5e-6), False)
    on_levels = findings["psst-levels", "3", "improved ACO, on its levels"]
    assert (on_levels.claim, on_levels.validation.bound) == ("matches", None)
    assert findings["psst-levels", "4", "basic ACO"].claim == "mismatch"


def test_the_docs_count_the_audits_verdicts(findings):
    page = (TESTS.parent / "docs/how-it-works/papers.md").read_text("utf-8")
    judged = [one.validation for one in findings.values() if one.validation]
    feasible, rounded = sum(one.feasible for one in judged), sum(one.rounding and not one.feasible for one in judged)
    assert f"judges {len(findings)} claims" in page
    assert f"Of the {len(judged)} designs, {feasible} are feasible, {rounded} miss only by the rounding" in page
    claims = Counter(one.claim for one in findings.values())
    assert claims == {"matches": 18, "mismatch": 18, "possible": 8, "impossible": 2}


@pytest.mark.usefixtures("patient_watchdog")
def test_the_audit_command(cli):
    run = cli("audit", "mettas-2", "--json")
    assert run.status == 0 and [one["label"] for one in run.json["findings"]] == ["PSO-SQP", "IPSO"]
    assert relmodels.validate("mettas-2", run.json["findings"][0], time_limit=0).objective == pytest.approx(705.4664)
    assert cli("audit", "fyffe").status == 2
