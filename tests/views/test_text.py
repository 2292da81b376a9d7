"""The terminal's numbers are short, in the user's terms, and never misleading."""

import math
import random
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import pytest
from support.printed import printed_design, printed_table

import relmodels
from relmodels import Problem, Unit, evaluate, solve


def in_series(units, **keys):
    return Problem(blocks={"system": relmodels.series(*units)}, units=units, **keys)


def digits(text):
    return len(Decimal(text).normalize().as_tuple().digits)


def tight_problem(seed):
    """A random design of many digits, and a problem whose limit, targets and rule it meets with only 1e-10 to spare."""
    rng = random.Random(seed)
    kind = ("reliability", "unreliability", "failure_rate", "mtbf", "weibull", "repair", "mttr", "variable")[seed % 8]
    is_repaired, variables, units, design = kind in ("repair", "mttr"), {}, {}, {}
    for name in "abcde":
        q, time = 10 ** rng.uniform(-5, -1), 10 ** rng.uniform(3, 5)
        keys, stated = {
            "reliability": ({"reliability": (0.5, 1 - 1e-7)}, {"unreliability": q}),
            "unreliability": ({"unreliability": (1e-7, 0.5)}, {"unreliability": q}),
            "failure_rate": ({"failure_rate": (1e-9, 1e-2)}, {"unreliability": q}),
            "mtbf": ({"mtbf": (100, 1e9)}, {"unreliability": q}),
            "weibull": ({"weibull": {"shape": 2, "scale": (100, 1e6)}}, {"unreliability": q}),
            "repair": ({rng.choice(["mtbf", "fit"]): (500, 2e6), "mttr": 8}, {"mtbf": time}),
            "mttr": ({"mtbf": 9000, "mttr": (0.5, 200)}, {"mttr": time / 1000}),
            "variable": ({"reliability": f"1 - exp(-x{name})"}, {}),
        }[kind]
        variables |= {f"x{name}": -math.log(q)} if kind == "variable" else {}
        units[name] = Unit(**keys, copies=(1, 2), uses={"cost": f"{rng.randint(1, 9)} * n / q ** 0.3"})
        design[name] = stated | {"copies": rng.randint(1, 2)}
    problem = Problem(
        blocks={"pair": "parallel(a, twin)", "rest": "series(d, e)", "system": "series(pair, b, c, rest)"},
        units=units | {"twin": Unit(same_as="a")},
        variables=dict.fromkeys(variables, (1, 15)),
        **({"measure": "availability"} if is_repaired else {"mission_time": 100} if 2 <= seed % 8 <= 4 else {}),
    )
    given = {"design": design, "variables": variables}
    loose = evaluate(problem, given)
    term = "unavailability" if is_repaired else "unreliability"
    rest, system = (loose.blocks[name].unreliability for name in ("rest", "system"))
    targets = {"rest": {term: (rest * (1 - 1e-10), 2 * rest)}} if rng.random() < 0.6 else {}
    cost = loose.uses["cost"] * (1 + 1e-10)
    if rng.random() < 0.5:
        return problem.replace(minimize="cost", targets=targets | {"system": {term: system * (1 + 1e-10)}}), given
    held = {"limits": {"cost": cost}}, {"rules": {"budget": {"use": {"cost": 2}, "at_most": 2 * cost}}}
    return problem.replace(maximize="system", targets=targets, **rng.choice(held)), given


@pytest.mark.parametrize("seed", range(32))
def test_the_printed_design_is_short_feasible_and_as_good(seed):
    problem, given = tight_problem(seed)
    text = str(full := evaluate(problem, given))
    assert full.feasible and "Rounded" in text
    typed = printed_design(text)
    again = evaluate(problem, typed)
    assert again.feasible
    aims = [one.uses["cost"] if problem.minimize else one.blocks["system"].unreliability for one in (full, again)]
    assert aims[1] == pytest.approx(aims[0], rel=1e-5, abs=0)
    numbers = [1 - x if key == "reliability" else x for own in typed["design"].values() for key, x in own.items()]
    assert max(map(digits, typed["variables"].values() or numbers)) <= 8


def test_a_printed_optimum_meets_its_target_in_fractions():
    units = {name: Unit((0.5, 0.999), uses={"cost": f"{k} / q"}) for k, name in enumerate("abc", 1)}
    result = solve(in_series(units, minimize="cost", targets={"system": 0.9}))
    shown = [Fraction(cells["reliability"]) for cells in printed_table(str(result), "unit").values()]
    assert math.prod(shown) >= Fraction(9, 10)
    assert float(sum(k / (1 - r) for k, r in enumerate(shown, 1))) == pytest.approx(result.objective, rel=1e-5)
    assert all(10**8 % r.denominator == 0 for r in shown)


def test_printed_rates_add_up_to_their_target():
    units = {name: Unit(failure_rate=(1e-7, 1e-4), uses={"cost": f"{k} / q"}) for k, name in enumerate("abc", 1)}
    problem = in_series(units, minimize="cost", mission_time=1000, targets={"system": {"failure_rate": 2e-5}})
    rates = [cells["failure rate (/h)"] for cells in printed_table(str(solve(problem)), "unit").values()]
    assert Fraction("1.9999e-5") < sum(map(Fraction, rates)) <= Fraction("2e-5")
    assert max(map(digits, rates)) <= 6


def test_a_design_with_no_shorter_neighbour_keeps_its_digits():
    r = 0.912345678912345
    problem = in_series({"a": Unit((0.5, 0.99), uses={"cost": "r"})}, limits={"cost": r}, targets={"system": r})
    text = str(evaluate(problem, {"a": {"reliability": r}}))
    assert printed_table(text, "unit")["a"]["reliability"] == "0.912345678912345" and "Rounded" not in text


def test_a_models_own_constraints_are_not_rounded_away():
    import pyomo.environ as pyo

    model = relmodels.build_model("mettas-1")
    model.own = pyo.Constraint(expr=model.reliability["c1"] * model.reliability["c2"] ** 2 >= 0.93)
    shown = printed_design(str(result := solve(model, "ipopt")))["design"]
    assert [float(one["reliability"]) for one in shown.values()] == [one.reliability for one in result.design.values()]


def test_what_was_typed_is_shown_as_typed():
    units = {
        "a": Unit(failure_rate=2e-6),
        "b": Unit(mtbf=45000),
        "c": Unit(fit=120),
        "d": Unit(weibull={"shape": 1.5, "scale": 9000}),
        "e": Unit(unreliability=0.003),
        "f": Unit(same_as="a"),
        "g": Unit(erlang={"shape": 2, "rate": 0.005}),
    }
    assert printed_table(str(evaluate(in_series(units, mission_time=100))), "unit") == {
        name: cells | {"copies": "1"}
        for name, cells in {
            "a": {"failure rate (/h)": "2e-6"},
            "b": {"MTBF (h)": "45000"},
            "c": {"FIT": "120"},
            "d": {"Weibull shape": "1.5", "Weibull scale (h)": "9000"},
            "e": {"unreliability": "0.003"},
            "f": {"failure rate (/h)": "2e-6"},
            "g": {"law of life": "Erlang, shape 2, rate 0.005"},
        }.items()
    }
    repaired = evaluate(in_series({"a": Unit(mtbf=1500, mttr=6)}, measure="availability"))
    assert printed_table(str(repaired), "unit") == {"a": {"MTBF (h)": "1500", "MTTR (h)": "6", "copies": "1"}}


@pytest.mark.parametrize(
    ("r", "use", "slack"),
    [("0.874999999985", "175", "0"), ("0.875000000015", "175 + 3e-09", "-3e-9"), ("0.87", "174", "1")],
)
def test_a_use_reads_on_its_own_side_of_the_limit(r, use, slack):
    problem = in_series({"a": Unit((0.5, 0.99), uses={"cost": "200 * r"})}, limits={"cost": 175})
    text = str(evaluate(problem, {"a": {"reliability": Decimal(r)}}))
    assert printed_table(text, "resource")["cost"] == {"use": use, "limit": "175", "slack": slack}
    assert (Decimal(printed_table(text, "unit")["a"]["reliability"]) > Decimal("0.875")) == ("+" in use)


@pytest.mark.parametrize(("r", "shown"), [(0.8999999999999, "0.89999999"), (0.9500000000001, "0.950000001")])
def test_a_missed_target_reads_as_missed(r, shown):
    problem = in_series({"a": Unit((0.5, 0.99))}, targets={"system": (0.9, 0.95)})
    row = printed_table(str(evaluate(problem, {"a": {"reliability": r}})), "block")["system"]
    assert (row["reliability"], row["target"]) == (shown, "0.9 to 0.95 (missed)")


def test_a_reliability_below_one_never_reads_as_one():
    problem = in_series({"a": Unit("1 - exp(-x)")}, variables={"x": (1, 60)})
    text = str(evaluate(problem, {"design": {}, "variables": {"x": 45}}))
    assert printed_table(text, "unit")["a"]["reliability"].startswith("0." + "9" * 19 + "7137")  # e^-45 is 2.8625e-20


def test_a_discrete_optimum_is_simply_proved(tmp_path):
    problem = in_series(
        {"a": Unit(0.9, copies=(1, 5), uses={"cost": 1450000})}, minimize="cost", targets={"system": 0.98}
    )
    result = solve(problem, proof=tmp_path / "proof")
    assert printed_table(str(result), "resource") == {"cost": {"use": "2900000"}}
    assert "optimal (proved)" in str(result)
    for answer in (result, relmodels.validate(problem, result), relmodels.verify(problem, tmp_path / "proof")):
        assert "2900000" in str(answer) and "2899999" not in str(answer) and "bound" not in str(answer)
    unproved = str(replace(result, bound=2899998.996, gap=3.47e-7))
    assert "bound      2899998.99\ngap        3.5e-7" in unproved and "proved" not in unproved


def test_a_large_design_is_summarised():
    units = {f"same{i}": Unit(0.999) for i in range(300)} | {f"own{i}": Unit(1 - (i + 2) / 1024) for i in range(80)}
    evaluation = evaluate(in_series(units))
    text = str(evaluation)
    assert printed_table(text, "unit")["same0, same1 and 298 more"] == {"reliability": "0.999", "copies": "1"}
    assert "... and 56 more of the 380 units; --json or --output lists all." in text
    importance = printed_table(text, "importance to system")
    assert list(importance) == [f"own{i}" for i in range(79, 54, -1)] and "... and 355 more" in text
    assert list(importance["own79"]) == ["Birnbaum", "criticality (Fussell-Vesely)", "RAW", "RRW"]
    assert len(evaluation.to_dict()["design"]) == 380
    assert "fussell_vesely" in evaluation.to_dict()["importance"]["own0"]


def test_printed_goals_meet_the_target():
    units = {name: Unit((0.5, 0.999)) for name in "abc"}
    text = str(relmodels.apportion(in_series(units, targets={"system": 0.9}), "equal"))
    goals = [Fraction(cells["equal"]) for cells in printed_table(text, "reliability").values()]
    assert Fraction("0.9") <= math.prod(goals) < Fraction("0.90000001")


def test_a_gap_that_is_more_than_rounding_is_shown():
    result = relmodels.solve("series")
    assert result.gap > 1e-8 and "(proved)" not in str(result) and "\ngap " in str(result)
