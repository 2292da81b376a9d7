import json
import math

import pytest
from support.cascade import cascade, rows

import relmodels
from relmodels import InputError, Problem, Unit


def shared_wall(**changes):
    """The system has R = exp(-3 / wall), so the least cost for a target R is 5 * 3 / -log(R)."""
    return Problem(
        minimize="cost",
        variables={"wall": (1, 100)},
        blocks={"system": "series(pipe, tank)"},
        targets={"system": 0.9},
        units={
            "pipe": Unit("exp(-k / wall)", uses={"cost": "wall"}, k=1),
            "tank": Unit("exp(-k / wall)", uses={"cost": "4 * wall"}, k=2),
        },
    ).replace(**changes)


def test_the_evaluator_computes_units_from_their_variables(cli, tmp_path):
    shared_wall().save(tmp_path / "wall.toml")
    (tmp_path / "design.json").write_text(json.dumps({"design": {}, "variables": {"wall": 30}}))
    answer = cli("evaluate", tmp_path / "wall.toml", tmp_path / "design.json", "--json").json
    assert answer["blocks"]["system"]["reliability"] == pytest.approx(math.exp(-0.1), rel=1e-14)
    assert answer["uses"] == {"cost": 150}


def test_a_design_must_state_its_variables():
    with pytest.raises(InputError, match="'wall' is missing"):
        relmodels.evaluate(shared_wall(), {"design": {}})


def test_a_variable_outside_its_range_is_a_violation():
    verdict = relmodels.validate(shared_wall(), {"design": {}, "variables": {"wall": 101}})
    assert not verdict.feasible


def test_a_formula_names_an_unknown_variable():
    with pytest.raises(InputError, match=r"units\.pipe\.reliability.*did you mean 'wall'"):
        relmodels.solve(shared_wall(units={"pipe": Unit("exp(-1 / wal)"), "tank": Unit(0.9)}))


@pytest.mark.parametrize("method", ["auto", "ipopt", "scip", "cascade"])
def test_methods_match_the_closed_form(method):
    result = relmodels.solve(shared_wall(), method)
    assert result.objective == pytest.approx(15 / -math.log(0.9), rel=1e-5)
    assert result.design.variables["wall"] == pytest.approx(3 / -math.log(0.9), rel=1e-5)
    assert result.blocks["system"].reliability >= 0.9


def test_variables_go_with_copies_and_six_nines():
    units = {"pipe": Unit("1 - exp(-wall)", copies=(1, 3), uses={"cost": "n * (wall**2 + 30)"}), "tank": Unit(1)}
    result = cascade(shared_wall(units=units, targets={"system": 0.999999}))
    assert result.objective == pytest.approx(min(n * ((math.log(1e6) / n) ** 2 + 30) for n in (1, 2, 3)), rel=1e-5)


def test_three_levels_agree_with_the_all_at_once_model():
    result = cascade("three-level")
    assert result.objective == pytest.approx(relmodels.solve("three-level", "ipopt").objective, rel=1e-3)
    tree = rows(result)
    assert (tree["pipe"]["depth"], tree["pipe"]["parent"], tree["pipe"]["linking"]) == (2, "piping", ["wall"])
    assert result.blocks["system"].reliability >= 0.995 and result.uses["mass"] <= 60
