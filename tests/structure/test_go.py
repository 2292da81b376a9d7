import math
import random

import pytest
from support.structures import chance_of_failure, quietly_evaluate, random_unreliabilities, units_of

import relmodels
from relmodels import InputError, Problem

TABLE_3 = "17 6 9 4 3 4 0 12 7 5 9 0 10 2 1 2 10 7 14 5 8 0 0 9 4 9 5 10 0 14 1 6 4 5 4 7 5"


def random_chart(rng, names):
    chart, signals = {1: {"type": 5, "unit": names[0]}, 2: {"type": "virtual"}}, [1, 2]
    for number in range(3, rng.randint(8, 18)):
        kind = rng.choice([1, 1, 2, 2, 5, 6, 10, 11, "15B", 22])
        count = {1: 1, 5: 0, 6: 2}.get(kind, rng.randint(1, min(4, len(signals))))
        operator = chart[number] = {"type": kind, "inputs": rng.sample(signals, count)}
        if kind in (1, 5, 6, 22):
            operator["unit"] = rng.choice(names)
        if kind == 11:
            operator["m"] = rng.randint(1, count)
        if kind == 22:
            operator["outputs"] = {own: rng.sample(signals, 1) for own in (number, 100 + number)}
        elif rng.random() < 0.2:
            operator["output"] = 200 + number
        signals += operator.get("outputs", [operator.get("output", number)])
    return chart, signals


def signals_present(chart, failed):
    present = {}
    for number, operator in chart.items():
        inputs = [present[signal] for signal in operator.get("inputs", [])]
        needed = {2: 1, 11: operator.get("m")}.get(operator["type"], len(inputs))
        is_on = sum(inputs) >= needed and operator.get("unit") not in failed
        for signal, own in operator.get("outputs", {operator.get("output", number): []}).items():
            present[signal] = is_on and all(present[other] for other in own)
    return present


@pytest.mark.parametrize("seed", range(40))
def test_random_charts_agree_with_enumeration(seed):
    rng = random.Random(seed)
    q = random_unreliabilities(rng, "abcdef")
    chart, signals = random_chart(rng, list(q))
    watched = rng.sample(signals, 4)
    shuffled = dict(rng.sample(list(chart.items()), len(chart)))
    found = quietly_evaluate(Problem(go=shuffled, units=units_of(q), targets={f"signal{s}": 0.5 for s in watched}))
    for signal in watched:
        expected = chance_of_failure(lambda failed, signal=signal: signals_present(chart, failed)[signal], q)
        assert found.blocks[f"signal{signal}"].unreliability == pytest.approx(expected, abs=1e-14)


SHARED_SOURCE = {
    1: {"type": 5, "unit": "source"},
    2: {"type": 1, "unit": "a", "inputs": [1]},
    3: {"type": 1, "unit": "b", "inputs": [1]},
    4: {"type": 2, "inputs": [2, 3]},
}
UNITS = units_of({"source": 0.1, "a": 0.2, "b": 0.2})


def test_a_shared_signal_counts_once_and_the_output_is_the_system():
    blocks = relmodels.evaluate(Problem(go=SHARED_SOURCE, units=UNITS)).blocks
    assert {name: value.reliability for name, value in blocks.items()} == {"system": 0.864}


def test_any_signal_can_be_evaluated():
    found = relmodels.evaluate(Problem(go=SHARED_SOURCE, units=UNITS), block="signal2")
    assert found.blocks["signal2"].reliability == 0.72
    assert found.importance["b"]["birnbaum"] == 0


def test_a_long_chain_has_a_node_for_each_unit():
    chart = {i: {"type": 1, "unit": f"u{i}", "inputs": [i - 1]} for i in range(1, 2001)} | {0: {"type": "5'"}}
    found = relmodels.evaluate(Problem(go=chart, units=units_of({f"u{i}": 1e-4 for i in range(1, 2001)})))
    assert found.blocks["system"].reliability == pytest.approx(0.9999**2000)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({2: {"type": 1, "unit": "a", "inputs": [4]}}, r"go\.[24]: signals form a loop"),
        ({2: {"type": 1, "unit": "a", "inputs": [9]}}, r"go\.2: signal 9 is undefined"),
        ({2: {"type": 1, "unit": "c", "inputs": [1]}}, r"go\.2\.unit: unknown unit or block 'c'"),
        ({2: {"type": 3, "unit": "a", "inputs": [1]}}, r"go\.2\.type: type 3 is not supported"),
        ({2: {"type": 6, "unit": "a", "inputs": [1]}}, "takes 2 inputs, not 1"),
        ({2: {"type": 1, "inputs": [1]}}, "name it with unit"),
        ({2: {"type": 1, "unit": "a", "inputs": [1], "output": 3}}, "gives signal 3 too"),
        ({4: {"type": 2, "unit": "a", "inputs": [2, 3]}}, "remove unit"),
        ({4: {"type": 11, "m": 3, "inputs": [2, 3]}}, "from 1 to 2"),
        ({4: {"type": 2, "m": 1, "inputs": [2, 3]}}, "only type 11"),
        ({4: {"type": 11, "m": 2, "inputs": [2, 2]}}, "listed twice"),
        ({4: {"type": 2, "inputs": [2, 3], "name": "a"}}, "a unit has the same name"),
        ({"pump": {"type": "virtual"}}, "numbered"),
    ],
)
def test_bad_charts(changes, message):
    with pytest.raises(InputError, match=message):
        relmodels.evaluate(Problem(go=SHARED_SOURCE | changes, units=UNITS))


def test_table_3_of_the_paper_costs_what_it_reports():
    problem = relmodels.load("psst-levels")
    levels = zip(problem.units, map(int, TABLE_3.split()), strict=True)
    found = relmodels.evaluate(problem, {unit: {"reliability": 0.999 + level * 0.00099 / 19} for unit, level in levels})
    assert found.uses["cost"] == pytest.approx(776.8215814845886, rel=1e-12)


def test_psst_is_certified_continuous_and_on_levels():
    free, stepped = (relmodels.solve(name) for name in ("psst", "psst-levels"))
    for result in (free, stepped):
        assert (result.status, len(result.design)) == ("optimal", 37)
        assert "reconstructed" in result.problem.title
        for block, factor in {"fan_cooling": 0.993, "braking": 0.9905, "steering": 0.9919}.items():
            assert math.exp(-result.blocks[block].unreliability) >= factor - 1e-16
        assert math.exp(-result.blocks["straight_driving"].unreliability) >= 0.9918 - 1e-16
    assert free.objective == pytest.approx(relmodels.solve("psst", "ipopt").objective, rel=2e-6)
    assert free.objective < stepped.objective < 1.001 * free.objective
    steps = [(unit.reliability - 0.999) / 0.00099 * 19 for unit in stepped.design.values()]
    assert steps == pytest.approx([round(step) for step in steps], abs=1e-9)
