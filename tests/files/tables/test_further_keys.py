"""Repair, common cause, voting, proof tests, spares and capacity in tables of units and parts."""

import math

import networkx as nx
import pandas as pd
import pytest
from support.tables import saved

import relmodels
from relmodels import InputError, InputWarning, Problem, Unit

pytestmark = pytest.mark.filterwarnings("error::relmodels.InputWarning")

REPAIRED, TESTED, SIZED = {"measure": "availability"}, {"measure": "pfd"}, {"demand": 100}


def read(folder, text, **keys):
    return Problem(units=str(saved(folder, text.replace(" / ", "\n"))), **keys)


@pytest.mark.parametrize(
    ("header", "cells", "keys", "expected"),
    [
        ("MTTR (days)", "2", REPAIRED, {"mttr": 48}),
        ("MDT", "90 min", REPAIRED, {"mttr": 1.5}),
        ("repair_time_h", "4 to 8", REPAIRED, {"mttr": (4, 8)}),
        ("min MTTR (d),max MTTR (d)", "1,2", REPAIRED, {"mttr": (24, 48)}),
        ("Availability (%),Repair crews", "99.95,2", REPAIRED, {"availability": 0.9995, "crews": 2}),
        ("Unavailability (%)", "0.02", REPAIRED, {"unavailability": 0.0002}),
        ("Architecture", "2 out of 3", {}, {"voting": "2oo3"}),
        ("Qty,MooN", "3,2OO3", {}, {"copies": 3, "voting": "2oo3"}),
        ("Voting (MooN)", '"1oo2, 2oo3"', TESTED, {"voting": ("1oo2", "2oo3")}),
        ("Proof test interval (years)", "2", TESTED, {"test_interval": 17520}),
        ("TI", '"3, 6 or 12 months"', TESTED, {"test_interval": {"choices": (2190, 4380, 8760)}}),
        ("T1 (months)", '"3,6,12"', TESTED, {"test_interval": {"choices": (2190, 4380, 8760)}}),
        ("test interval", "6 months; 1 year", TESTED, {"test_interval": {"choices": (4380, 8760)}}),
        ("Diagnostic coverage (DC)", "90%", TESTED, {"coverage": 0.9}),
        ("β (%),βD (%)", "2,1", TESTED, {"common_cause": {"beta": 0.02, "beta_detected": 0.01}}),
        ("beta", "0.1", REPAIRED, {"common_cause": {"beta": 0.1}}),
        ("CCF", "5%", {}, {"common_cause": {"beta": 0.05}}),
        ("common_cause.beta", "0.05", {}, {"common_cause": {"beta": 0.05}}),
        ("strategy,Dormant", "standby,0.2", {}, {"strategy": "standby", "spares": {"dormant": 0.2}}),
        ("spares.switch_once", "0.99", {}, {"spares": {"switch_once": 0.99}}),
        ("erlang.shape,Erlang rate (per 1000 h)", "2,5", {}, {"erlang": {"shape": 2, "rate": 0.005}}),
        ("Lognormal μ,lognormal.sigma", "9,0.5", {}, {"lognormal": {"mu": 9, "sigma": 0.5}}),
        ("Qty,Capacity", "3,50 m³/h", SIZED, {"copies": 3, "capacity": 50}),
        ("λDU (FIT),λDD (FIT)", "100,300", TESTED, {"failure_rate": 4e-7, "coverage": 0.75}),
        ("lambda_DU,DC (%)", "1e-7,90", TESTED, {"failure_rate": 1e-6, "coverage": 0.9}),
        ("λ (DU)", "1e-7", TESTED, {"failure_rate": 1e-7, "coverage": 0}),
        ("λD,λDU", "1e-6,4e-7", TESTED, {"failure_rate": 1e-6, "coverage": 0.6}),
    ],
)
def test_a_column_gives_its_key(tmp_path, header, cells, keys, expected):
    assert read(tmp_path, f"unit,{header} / a,{cells}", **keys).units == {"a": Unit(**expected)}


def test_a_header_of_two_rows(tmp_path):
    text = "unit,MTTR,,Common cause,,Test / ,min,max,β,βD,interval / a,4,8,0.1,0.02,8760"
    expected = Unit(mttr=(4, 8), common_cause={"beta": 0.1, "beta_detected": 0.02}, test_interval=8760)
    assert read(tmp_path, text, **TESTED).units == {"a": expected}


@pytest.mark.parametrize(
    ("header", "cell", "keys", "remedy"),
    [
        ("MDT", 8, {}, 'measure = "availability"'),
        ("DC", 0.9, REPAIRED, 'measure = "pfd"'),
        ("λDU", 1e-7, {}, 'measure = "pfd"'),
        ("βD", 0.02, REPAIRED, "common_cause.beta_detected"),
        ("β", 1.5, {}, "common_cause.beta.*weibull.shape"),
        ("crews", 1, TESTED, 'measure = "availability"'),
        ("dormant", 0.1, {}, "spares.dormant"),
        ("Architecture", "x86", {}, "not read"),
        ("repair rate", 0.1, REPAIRED, "inverse as mttr"),
    ],
)
def test_a_column_with_no_effect_is_named(tmp_path, header, cell, keys, remedy):
    with pytest.warns(InputWarning, match=rf"column C \({header}\).*{remedy}"):
        assert read(tmp_path, f"unit,mtbf,{header} / a,1000,{cell}", **keys).units == {"a": Unit(mtbf=1000)}


@pytest.mark.parametrize(
    ("header", "cells", "keys", "message"),
    [
        ("voting", "3oo2", {}, "2oo3"),
        ("voting", "1oo2D", TESTED, "expected a voting"),
        ("test interval (months)", "6 to 12", TESTED, "not a range"),
        ("test interval (months)", '"6,12"', TESTED, "one interval or a list"),
        ("test interval", '"4380, 1 year"', TESTED, "give each its own"),
        ("MTTR (kg)", "4", REPAIRED, "no measure of mttr"),
        ("MTTR", "-4", REPAIRED, "0 or more"),
        ("DC", "90", TESTED, "not a probability"),
        ("β (%)", "0.05", TESTED, "fraction or a percentage"),
        ("λDD", "1e-7", TESTED, "state both"),
        ("λDU,λDD,DC", "1e-7,1e-7,0.9", TESTED, "coverage of 50.0%"),
        ("coverge", "0.9", TESTED, "did you mean 'coverage'"),
        ("capacity", "5 kW / b,1 MW", SIZED, "kW and in MW"),
        ("capacity", "50%", {"demand": 1}, "per cent"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, header, cells, keys, message):
    with pytest.raises(InputError, match=rf"units.csv: row \d, column B .*{message}"):
        read(tmp_path, f"unit,{header} / a,{cells}", **keys)


def test_a_remark_beside_the_copies_is_no_voting(tmp_path):
    with pytest.warns(InputWarning, match="'Installed' states the copies"):
        problem = read(tmp_path, "unit,Installed,Needed,Redundancy / a,3,2,2oo3 / b,2,1,N+1")
    assert problem.units == {"a": Unit(copies=3, required=2), "b": Unit(copies=2, required=1)}


def test_a_formula_or_a_limit_keeps_its_column(tmp_path):
    text = "unit,reliability,mttr_h,CCF,capacity,cost / a,0.9,8,2,5,n * mttr_h * CCF"
    units = read(tmp_path, text, minimize="cost", limits={"capacity": 9}).units
    assert units == {"a": Unit(0.9, mttr_h=8, CCF=2, uses={"capacity": 5, "cost": "n * mttr_h * CCF"})}


def test_a_key_that_a_formula_reads_is_in_hours(tmp_path):
    problem = read(
        tmp_path,
        "unit,mtbf,MTTR (days),cost / a,976,1,n * 48/mttr",
        minimize="cost",
        targets={"system": 0.9},
        **REPAIRED,
    )
    answer = relmodels.evaluate(problem)
    assert (answer.uses["cost"], answer.blocks["system"].unreliability) == pytest.approx((2, 24 / 1000))


def test_a_parameter_is_each_parts_where_they_differ_and_else_the_units(tmp_path):
    rows = "unit,part,reliability,price,years / a,x,0.9,10,3 / ,y,0.99,25,"
    defaults = Unit(uses={"cost": "n * price * years"})
    keys = {"minimize": "cost", "targets": {"system": 0.95}, "defaults": defaults}
    problem = Problem(catalogue=str(saved(tmp_path, rows.replace(" / ", "\n"))), **keys)
    assert problem.units["a"].parameters == {"years": 3}
    assert relmodels.evaluate(problem, {"a": {"choices": {"y": 1}}}).uses == {"cost": 75}


def test_an_empty_cell_takes_its_own_default(tmp_path):
    problem = read(tmp_path, "unit,βD / a,0.01", defaults=Unit(common_cause={"beta": 0.1}), **TESTED)
    assert problem.units["a"].common_cause == {"beta": 0.1, "beta_detected": 0.01}


def test_an_availability_beside_its_times_is_named(tmp_path):
    with pytest.warns(InputWarning, match=r"\(availability\).*times up and down"):
        problem = read(tmp_path, "unit,mtbf,mttr,availability / a,990,10,0.99 / b,,,0.9", **REPAIRED)
    assert problem.units == {"a": Unit(mtbf=990, mttr=10), "b": Unit(availability=0.9)}


def test_lists_in_a_dataframe_are_choices():
    frame = pd.DataFrame({"unit": ["a"], "voting": [["1oo2", "2oo3"]], "test interval (years)": [[1, 2]]})
    expected = Unit(voting=("1oo2", "2oo3"), test_interval={"choices": (8760, 17520)})
    assert Problem(units=frame, **TESTED).units == {"a": expected}


def test_a_graphs_edges_and_nodes_take_the_keys():
    graph = nx.Graph()
    graph.add_edge("s", "m", mtbf=990, mttr=10, common_cause={"beta": 0.1})
    graph.add_edge("m", "t", availability=0.9)
    graph.add_node("m", availability=0.8)
    problem = Problem(networks={"system": {"graph": graph, "source": "s", "sink": "t"}}, **REPAIRED)
    assert problem.units["s-m"].common_cause == {"beta": 0.1}
    assert relmodels.evaluate(problem).blocks["system"].reliability == pytest.approx(0.99 * 0.9 * 0.8)


def test_a_lone_list_with_repair_times_has_an_availability_unless_a_mission_is_given(tmp_path):
    path = saved(tmp_path, "Item,MTBF,MTTR\npump,990,10\nvalve,1980,20\n")
    with pytest.warns(InputWarning, match='read under measure = "availability"'):
        assert relmodels.evaluate(path).blocks["system"].reliability == pytest.approx(0.99**2)
    with pytest.warns(InputWarning, match="MTTR.*not read"):
        assert relmodels.evaluate(path, mission_time=660).blocks["system"].reliability == pytest.approx(math.exp(-1))


def test_a_lone_list_of_dangerous_rates_has_a_pfd(tmp_path):
    with pytest.warns(InputWarning, match='read under measure = "pfd"'):
        answer = relmodels.evaluate(saved(tmp_path, "Tag,λDU (FIT),TI (years)\nPT-1,500,1\n"))
    assert answer.blocks["system"].unreliability == pytest.approx(5e-7 * 8760 / 2)
