"""What the keys of repair, common cause, proof tests, standby and capacity refuse, and what they leave as it was."""

import math
import tomllib
import warnings

import pytest

import relmodels
from relmodels import InputError, InputWarning, Part, Problem, Unit

AVAILABILITY, PFD, MISSION = 'measure = "availability"\n', 'measure = "pfd"\n', "mission_time = 100\n"
CHANNEL = "failure_rate = 1e-6, test_interval = 8760"
TWO_PARTS = 'choices = [{ name = "x", reliability = 0.9 }, { name = "y", reliability = 0.8 }]'
REPAIRED_PARTS = 'choices = [{ name = "x", mtbf = 900, mttr = 8 }, { name = "y", mtbf = 500, mttr = 8 }]'
SPARE = 'copies = 2, strategy = "standby"'


def one(top, unit):
    return f'{top}blocks.system = "a"\nunits.a = {{ {unit} }}'


def pair(top, block, first, second):
    return f'{top}blocks.system = "{block}(a, b)"\nunits.a = {{ {first} }}\nunits.b = {{ {second} }}\n'


def group(members='"a", "b"', beta=0.1):
    return f"common_cause.g = {{ members = [{members}], beta = {beta} }}\n"


REFUSED = [
    (one(AVAILABILITY, "mtbf = 1000"), "units.a", "no repair time; give it mttr"),
    (one(AVAILABILITY, 'choices = [{ name = "x", mtbf = 9 }]'), "units.a.choices", "'x' has no repair time"),
    (one(AVAILABILITY, "reliability = 0.9"), "units.a", "write mtbf and mttr"),
    (one(AVAILABILITY, "mttr = 3"), "units.a", "has no availability"),
    (one(AVAILABILITY, "mtbf = 9, availability = 0.9"), "units.a", "keep one"),
    (one(AVAILABILITY, "mtbf = 9, mttr = -1"), "units.a.mttr", "0 or more"),
    (one(AVAILABILITY, "mtbf = 9, mttr = 1, crews = 0"), "units.a.crews", "at least 1"),
    (one(AVAILABILITY, "mtbf = 9, mttr = 1, crew = 1"), "units.a", "did you mean 'crews'"),
    (one(AVAILABILITY, f"mtbf = 9, mttr = 1, {SPARE}, switch = 0.9"), "units.a.switch", "switching is perfect"),
    (one(AVAILABILITY, f"{REPAIRED_PARTS}, copies = 3, mixing = true, crews = 1"), "units.a.crews", "equal copies"),
    (one(AVAILABILITY, "mtbf = 9, mttr = 1") + "\ntargets.system = { mtbf = 5 }", "targets.system", "downtime"),
    (one("", "availability = 0.9"), "units.a.availability", 'measure = "availability"'),
    (one(MISSION, "mtbf = 9, mttr = [1, 2]"), "units.a.mttr", 'measure = "availability"'),
    (one("", "reliability = 0.9") + "\ntargets.system = { downtime = 5 }", "targets.system", '"availability"'),
    (one('measure = "availabilty"\n', "reliability = 0.9"), "measure", "did you mean 'availability'"),
    (one('measure = { cost = "EUR" }\n', "reliability = 0.9"), "measure", "[measures]"),
    (pair(PFD, "parallel", CHANNEL, CHANNEL), "blocks.system", "only be in series"),
    (one(PFD, "failure_rate = 1e-6"), "units.a", "test_interval"),
    (one(PFD, "reliability = 0.9, test_interval = 10"), "units.a", "write failure_rate"),
    (one(PFD, "failure_rate = [1e-7, 1e-6], test_interval = 10"), "units.a.failure_rate", "no range"),
    (one(PFD, "failure_rate = 1e-6, test_interval = [10, 20]"), "units.a.test_interval", "choices"),
    (one(PFD, f"{CHANNEL}, coverage = 60"), "units.a.coverage", "for 60% write 0.6"),
    (one(PFD, f"{CHANNEL}, {SPARE}"), "units.a.strategy", "all run"),
    (one(PFD, f'{CHANNEL}, uses.cost = "1 / q"'), "units.a.uses.cost", "failure_rate"),
    (one(PFD, CHANNEL) + "\ntargets.system = 0.001", "targets.system", "{ pfd = ... }"),
    (one(PFD, CHANNEL) + "\ntargets.system = { sil = 5 }", "targets.system.sil", "from 1 to 4"),
    (pair(PFD + group(), "series", CHANNEL, 'same_as = "a"'), "common_cause", "each voted group"),
    (one("", 'reliability = 0.9, voting = "3oo2"'), "units.a.voting", '"2oo3"'),
    (one("", 'reliability = 0.9, voting = "1oo2D"'), "units.a.voting", "expected a voting"),
    (one("", 'reliability = 0.9, voting = "2oo3", copies = 4'), "units.a.voting", "remove those"),
    (one("", "reliability = 0.9, voting = []"), "units.a.voting", "empty"),
    (pair(group(), "parallel", "reliability = 0.9", "reliability = 0.9"), "common_cause.g.members", 'same_as = "a"'),
    (pair(group('"a", "c"'), "parallel", "reliability = 0.9", 'same_as = "a"'), "common_cause.g.members", "unknown"),
    (pair(group('"a", "a"'), "parallel", "reliability = 0.9", 'same_as = "a"'), "common_cause.g.members", "two"),
    (pair(group(), "parallel", f"{TWO_PARTS}, copies = 2, mixing = true", 'same_as = "a"'), "common_cause.g", "mix"),
    (one("", f"{TWO_PARTS}, copies = 2, mixing = true, common_cause.beta = 0.1"), "units.a.common_cause", "mix"),
    (one("", "reliability = 0.9, copies = 2, common_cause.beta = 5"), "units.a.common_cause.beta", "write 0.05"),
    (one(MISSION, f"lognormal = {{ mu = 5, sigma = 1 }}, {SPARE}"), "units.a.strategy", "Lognormal life"),
    (one(MISSION, f"weibull = {{ shape = 2, scale = 99 }}, {SPARE}, spares.dormant = 0.1"), "units.a", "Weibull"),
    (one(MISSION, 'erlang = { shape = 2, rate = 0.01 }, voting = "2oo3", strategy = "standby"'), "units.a", "Erlang"),
    (one(MISSION, f"erlang = {{ shape = 2, rate = 0.01 }}, {SPARE}, common_cause.beta = 0.1"), "units.a", "Erlang"),
    (one(MISSION, "erlang = { shape = 1.5, rate = 0.01 }"), "units.a.erlang.shape", "whole number"),
    (one("", "reliability = 0.9, copies = 2, spares.dormant = 0.1"), "units.a.spares", 'strategy = "standby"'),
    (one("", f"reliability = 0.9, {SPARE}, switch = 0.9, spares.switch_once = 0.9"), "units.a.spares", "keep one"),
    (one("", 'choices = [{ name = "x", reliability = 0.9, cost = 3 }]'), "units.a.choices", "uses.cost"),
    (one("demand = 5\n", "reliability = 0.9"), "demand", "no unit has a capacity"),
    (one("demand = [{ level = 5, share = -1 }]\n", "reliability = 0.9, capacity = 5"), "demand[1].share", "0 or more"),
    (one("demand = [{ level = 5, share = 0 }]\n", "reliability = 0.9, capacity = 5"), "demand", "share above 0"),
    (one("demand = 5\n", TWO_PARTS.replace("0.9", "0.9, capacity = 5")), "units.a.choices", "'y' has no capacity"),
    (one("demand = 5\n", f"reliability = 0.9, capacity = 5, {SPARE}"), "units.a.strategy", "all run"),
    (one(f"{AVAILABILITY}demand = 5\n", "mtbf = 9, mttr = 1, capacity = 5, copies = 2, crews = 1"), "crews", "remove"),
]


@pytest.mark.parametrize(("text", "place", "remedy"), REFUSED, ids=[f"{one[1]}-{one[2]}" for one in REFUSED])
def test_a_refusal_names_the_file_the_key_and_the_remedy(text, place, remedy, cli, tmp_path):
    (path := tmp_path / "problem.toml").write_text(text)
    run = cli("evaluate", path)
    assert run.status == 2 and "problem.toml" in run.err and place in run.err and remedy in run.err, run.err


def test_a_range_of_weibull_lives_in_standby_is_refused_and_levels_are_not():
    pump = Unit(weibull={"shape": 2, "scale": (100, 300)}, copies=2, strategy="standby", uses={"cost": "n / q"})
    problem = Problem(maximize="a", mission_time=100, units={"a": pump}, limits={"cost": 10})
    with pytest.raises(InputError, match="give the unit levels"):
        relmodels.solve(problem)
    assert relmodels.solve(problem.replace(defaults=Unit(levels=5))).status == "optimal"


@pytest.mark.parametrize(
    "name", ["beta", "mttr", "capacity", "crews", "coverage", "spares", "voting", "running", "erlang", "dormant"]
)
def test_a_formulas_parameter_keeps_its_meaning(name):
    pump = Unit(0.9, copies=2, strategy="standby", uses={"cost": f"{name} * n"}, **{name: 0.25})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = relmodels.evaluate(Problem(blocks={"s": "pump"}, units={"pump": pump}))
    assert pump.parameters == {name: 0.25} and found.uses["cost"] == 0.5
    assert found.blocks["s"].reliability == pytest.approx(0.9 * (1 - math.log(0.9)), rel=1e-14)


@pytest.mark.parametrize(
    ("key", "advice"),
    [("mttr", 'measure = "availability"'), ("beta", "common_cause.beta"), ("capacity", "demand"), ("coverage", "pfd")],
)
def test_a_number_without_its_measure_names_the_key_to_write(key, advice):
    with pytest.warns(InputWarning, match=advice):
        relmodels.evaluate(Problem(blocks={"s": "a"}, units={"a": Unit(0.9, **{key: 0.5})}))


def test_a_long_test_interval_is_warned_of():
    channel = Unit(failure_rate=2e-5, test_interval="1 year")
    with pytest.warns(InputWarning, match="0.175 hidden failures"):
        relmodels.evaluate(Problem(measure="pfd", blocks={"s": "a"}, units={"a": channel}))


@pytest.mark.parametrize("name", ["data-centre", "shutdown-loop", "satellite"])
@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_an_example_is_saved_and_read_back(name, suffix, tmp_path):
    relmodels.load(name).save(tmp_path / f"copy.{suffix}")
    assert relmodels.load(tmp_path / f"copy.{suffix}") == relmodels.load(name)


def test_a_problem_without_the_new_keys_is_saved_without_them(tmp_path):
    relmodels.load("bridge").save(tmp_path / "bridge.toml")
    assert (
        tomllib.loads((tmp_path / "bridge.toml").read_text()).keys().isdisjoint(["measure", "demand", "common_cause"])
    )


def test_a_key_is_edited_in_place():
    problem = Problem(measure="availability", blocks={"s": "a"}, units={"a": Unit(mtbf=99, mttr=1)})
    problem.units["a"].mttr = "11 h"
    assert relmodels.evaluate(problem).blocks["s"].unreliability == pytest.approx(0.1, rel=1e-14)


def test_voting_and_copies_each_replace_the_others_default():
    units = {"a": Unit(0.9, voting="2oo3"), "b": Unit(0.9, copies=2), "c": Unit(0.9)}
    for defaults, copies in ((Unit(copies=4), 4), (Unit(voting="1oo4"), 4)):
        found = relmodels.evaluate(
            Problem(blocks={name.upper(): name for name in units}, units=units, defaults=defaults)
        )
        expected = [0.028, 0.01, 0.1**copies]
        assert [one.unreliability for one in found.blocks.values()] == pytest.approx(expected, rel=1e-14)


def test_a_parts_parameter_comes_before_its_units():
    parts = [Part("x", 0.9, price=5), Part("y", 0.8)]
    problem = Problem(blocks={"s": "a"}, units={"a": Unit(choices=parts, price=3, uses={"cost": "price * n"})})
    assert [relmodels.evaluate(problem, {"a": {"choices": {name: 1}}}).uses["cost"] for name in "xy"] == [5, 3]


@pytest.mark.parametrize("method", ["cascade", "apportion"])
def test_what_cannot_take_a_measure_names_it(method, cli):
    run = cli(*(["solve", "data-centre", "--method", method] if method == "cascade" else [method, "data-centre"]))
    assert run.status == 2 and 'does not take measure = "availability"' in run.err
