import dataclasses
import itertools
import json
import math

import pytest
from support.cascade import cascade, catalogue_hierarchy, hierarchy, rows, two_pairs

import relmodels
from relmodels import Part, Problem, Unit
from relmodels.solvers.cascade import bundle


def test_the_papers_example_reaches_its_optimum_and_says_how_near(cli):
    run = cli("solve", "two-level", "--method", "cascade", "--json")
    result = run.json
    assert (run.status, result["status"], result["bound"]) == (0, "feasible", None)
    assert result["objective"] == pytest.approx(1.12659068, rel=1e-4)
    assert result["blocks"]["system"]["reliability"] >= 0.999
    details = result["details"]
    assert details["optimum"]["bound"] == pytest.approx(1.12659068, rel=1e-6)
    assert 0 <= details["optimum"]["distance"] < 1e-4
    assert "certified optimum" in result["message"]
    assert details["converged"] and details["inconsistency"][-1] < 1e-4 < details["inconsistency"][0]
    root, *subsystems = details["tree"]
    assert sorted(row["name"] for row in subsystems) == ["s1", "s2", "s3", "s4", "s5"]
    assert sum(row["achieved"]["uses"]["cost"] for row in subsystems) == pytest.approx(result["objective"])
    assert root["target"]["reliability"] == 0.999
    for row in subsystems:
        assert row["achieved"]["reliability"] == pytest.approx(result["blocks"][row["name"]]["reliability"])
        assert row["target"]["reliability"] == pytest.approx(row["achieved"]["reliability"], rel=1e-4)
        assert row["target"]["uses"] == pytest.approx(row["achieved"]["uses"], rel=1e-4)


def test_the_terminal_shows_the_tree():
    lines = str(cascade(two_pairs())).splitlines()
    header = next(number for number, line in enumerate(lines) if line.startswith("element"))
    assert [line[:8].rstrip() for line in lines[header + 1 : header + 4]] == ["system", "  front", "  rear"]


def test_shared_units_and_twins_are_linking_variables():
    result = cascade("mettas-4")
    assert result.objective == pytest.approx(7.85551426, rel=1e-4)
    tree = rows(result)
    assert tree["system"]["units"] == ["c3"]
    assert sorted(tree["left"]["linking"]) == sorted(tree["right"]["linking"]) == ["c1", "c2", "c3", "c4"]
    assert tree["left"]["target"]["reliability"] == pytest.approx(result.blocks["left"].reliability, rel=1e-5)


@pytest.mark.parametrize("target", [0.3, 0.9, 0.999999])
def test_least_cost_matches_the_closed_form(target):
    result = cascade(two_pairs(targets={"system": target}))
    assert result.objective == pytest.approx(100 / -math.log(target), rel=1e-6)
    assert result.details["rounds"] <= 12


def test_most_reliability_within_a_limit_matches_the_closed_form():
    result = cascade(two_pairs(minimize=None, maximize="system", targets={}, limits={"cost": 2000}))
    assert result.objective == pytest.approx(math.exp(-100 / 2000), rel=1e-8)
    assert result.uses["cost"] <= 2000


def test_an_upper_target_binds():
    result = cascade(two_pairs(targets={"system": 0.9, "front": (0.5, 0.95)}))
    front, whole = -math.log(0.95), -math.log(0.9)
    assert result.objective == pytest.approx(9 / front + 49 / (whole - front), rel=1e-6)


def test_the_tolerance_form_ends_feasible_but_further_off():
    optimum = 100 / -math.log(0.9)
    result = cascade(two_pairs(), coordination="tolerance", rounds=60)
    assert result.status == "feasible"
    assert optimum <= result.objective < 1.02 * optimum
    assert result.details["inconsistency"][-1] > 100 * cascade(two_pairs()).details["inconsistency"][-1]


@pytest.mark.parametrize(("depth", "seed"), [(2, 0), (2, 1), (2, 5), (3, 2), (3, 3), (4, 0)])
def test_random_hierarchies_agree_with_the_all_at_once_model(depth, seed):
    problem = hierarchy(seed, [(2, 3)] * depth, nines=(2, 3, 6)[seed % 3], shared=seed % 2 == 1)
    result = cascade(problem)
    assert max(row["depth"] for row in result.details["tree"]) == depth - 1
    assert result.objective == pytest.approx(relmodels.solve(problem, "ipopt").objective, rel=1e-3)


def test_a_start_is_improved_on():
    start = {name: {"reliability": 0.999} for name in "abcd"}
    result = relmodels.solve(two_pairs(), "cascade", start=start, options={"certify": 0})
    assert result.objective == pytest.approx(100 / -math.log(0.9), rel=1e-6)
    assert result.start_objective == pytest.approx(30 / -math.log(0.999))


PARTS = [Part("cheap", 0.8, {"cost": 2, "mass": 5}), Part("good", 0.93, {"cost": 5, "mass": 3})]


def catalogue_problem():
    return Problem(
        minimize="cost",
        blocks={"front": "series(a, b)", "rear": "parallel(c, d)", "system": "series(front, rear)"},
        targets={"system": 0.97},
        limits={"mass": 30},
        defaults=Unit(choices=PARTS, copies=(1, 3)),
        units={name: Unit() for name in "abcd"},
    )


def least_cost_by_enumeration(allowed=lambda *units: True):
    options = [
        (1 - (1 - p.reliability) ** n, n * p.uses["cost"], n * p.uses["mass"], n) for p in PARTS for n in (1, 2, 3)
    ]
    return min(
        sum(unit[1] for unit in (a, b, c, d))
        for a, b, c, d in itertools.product(options, repeat=4)
        if a[0] * b[0] * (1 - (1 - c[0]) * (1 - d[0])) >= 0.97 and a[2] + b[2] + c[2] + d[2] <= 30
        if allowed(a, b, c, d)
    )


def test_catalogues_match_enumeration():
    result = cascade(catalogue_problem())
    assert (result.status, result.objective) == ("feasible", least_cost_by_enumeration())
    assert rows(result)["front"]["target"] == rows(result)["front"]["achieved"]


def test_a_constraint_on_copies_survives_the_trading_of_options():
    import pyomo.environ as pyo

    teams = relmodels.Cascade(catalogue_problem())
    front = teams.model("front")
    front.room = pyo.Constraint(expr=front.copies["a"] + front.copies["b"] >= 6)
    result = teams.solve()
    assert sum(sum(result.design[name].choices.values()) for name in "ab") == 6
    assert (
        result.objective == least_cost_by_enumeration(lambda a, b, c, d: a[3] + b[3] >= 6) > least_cost_by_enumeration()
    )


def test_copies_with_reliabilities_reach_the_published_optimum():
    teams = {"system": ["x", "y"], "x": ["s1", "s2"], "y": ["s3", "s4", "s5"]}
    result = cascade(relmodels.load("series").replace(hierarchy=teams))
    assert result.objective == pytest.approx(0.93168239, abs=1e-7)


def test_one_discrete_element_is_solved_exactly_but_not_called_optimal():
    result = cascade("series")
    assert (result.status, result.details["tree"][0]["solver"]) == ("feasible", "exact")
    assert result.objective == pytest.approx(0.93168239, abs=1e-7)
    json.dumps(result.details, allow_nan=False)


@pytest.mark.parametrize("seed", [1, 2, 4, 7, 10])
def test_catalogue_hierarchies_reach_the_optimum_of_highs_or_scip(seed):
    problem = catalogue_hierarchy(seed).replace(blocks=catalogue_hierarchy(seed).blocks | {"system": "series(s0..s3)"})
    result, peer = cascade(problem), relmodels.solve(problem, "highs")
    assert peer.status == "optimal" and (result.status, result.details["converged"]) == ("feasible", True)
    assert result.objective == pytest.approx(peer.objective, rel=1e-9)


def test_a_better_design_from_the_check_is_returned(monkeypatch):
    from relmodels.solvers.cascade.search import Search

    monkeypatch.setattr(Search, "_choose_integers", lambda search: search._judge(search._start))
    teams = {"system": ["x", "y"], "x": ["s1", "s2"], "y": ["s3", "s4", "s5"]}
    problem = relmodels.load("series").replace(hierarchy=teams)
    assert (cascade(problem).objective or 0) < 0.93
    result = cascade(problem, certify=20)
    assert result.objective == pytest.approx(0.93168239, abs=1e-7) and "the check by exact" in result.message


def test_elements_in_bundles_end_where_they_do_alone(monkeypatch):
    problem = hierarchy(4, [(10, 10), (3, 4)], shared=True)
    together = cascade(problem)
    assert together.objective == pytest.approx(relmodels.solve(problem, "ipopt").objective, rel=1e-6)
    minimise = bundle.Bundle._minimise

    def failing_together(self, *arguments):
        return dataclasses.replace(
            found := minimise(self, *arguments), converged=found.converged and len(self.members) == 1
        )

    monkeypatch.setattr(bundle.Bundle, "_minimise", failing_together)
    alone = cascade(problem)
    assert alone.details["inconsistency"][:3] == pytest.approx(together.details["inconsistency"][:3], rel=1e-3)
    assert alone.details["converged"] and alone.objective == pytest.approx(together.objective, rel=1e-6)


def test_the_tolerance_form_as_printed_stalls_and_says_so():
    result = cascade("two-level", as_printed=True)
    assert (result.reading, result.details["coordination"], result.details["stalled"]) == (
        "as printed",
        "tolerance",
        True,
    )
    assert "stalled after" in result.message and "lower growth" in result.message


def test_by_default_the_tolerance_form_passes_its_papers_cost():
    result = cascade("two-level", coordination="tolerance")
    assert result.details["converged"] and 1.12659 < result.objective < 1.1287


def test_growth_and_agreement_are_options():
    def rounds(**options):
        return cascade(two_pairs(), coordination="tolerance", **options).details["rounds"]

    assert rounds(growth=1.5, agreement=0.05) < rounds(growth=1.5, agreement=1e-3) < rounds(growth=1.2, agreement=1e-3)
    with pytest.warns(relmodels.InputWarning, match="options.growth"):
        cascade(two_pairs(), growth=1.5)
    for bad in ({"growth": 0.05}, {"agreement": 0}, {"as_printed": "yes"}):
        with pytest.raises(relmodels.InputError, match=f"options.{next(iter(bad))}"):
            cascade(two_pairs(), coordination="tolerance", **bad)
