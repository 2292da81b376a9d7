"""An answer holds every warning about its input."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import relmodels
from relmodels import InputWarning, Problem, Unit

pytestmark = pytest.mark.filterwarnings("ignore::relmodels.InputWarning")

IDLE = "units: no block contains spare"


def with_idle(name="spare"):
    units = {"a": Unit(0.9, copies=(1, 3), uses={"cost": 1}), name: Unit(0.8)}
    return Problem(maximize="system", blocks={"system": "a"}, limits={"cost": 2}, units=units)


@pytest.fixture
def parts(tmp_path):
    (path := tmp_path / "parts.csv").write_text("unit,reliability,quantity\na,0.9,1\nb,0.8,0\n")
    return path


@pytest.mark.parametrize(
    "ask",
    [
        relmodels.solve,
        relmodels.front,
        lambda problem: relmodels.evaluate(problem, {"a": {"copies": 1}}),
        lambda problem: relmodels.validate(problem, {"a": {"copies": 1}}),
        lambda problem: relmodels.solve(relmodels.build_model(problem)),
    ],
)
def test_every_answer_has_them_though_they_are_hidden(ask):
    answer = ask(with_idle())
    assert answer.warnings == (IDLE,)
    assert answer.to_dict()["warnings"] == [IDLE]
    assert pickle.loads(pickle.dumps(answer)).warnings == (IDLE,)


def test_those_of_a_table_outlast_its_reading(parts):
    with pytest.warns(InputWarning, match="quantity of 'b' is 0") as raised:
        direct = relmodels.evaluate(parts)
    assert direct.warnings == tuple(str(one.message) for one in raised)
    loaded = relmodels.load(parts)
    for problem in (loaded, loaded.replace(title="t"), pickle.loads(pickle.dumps(loaded)), Problem(units=parts)):
        assert relmodels.evaluate(problem).warnings == direct.warnings
    clean = Problem(units=loaded.units, blocks=loaded.blocks)
    assert (clean, repr(clean)) == (loaded, repr(loaded))
    assert relmodels.evaluate(clean).warnings == ()


def test_those_of_a_tree(tmp_path):
    (path := tmp_path / "tree.xml").write_text(
        '<opsa-mef><define-event-tree name="e"/><define-fault-tree name="t">'
        '<define-gate name="top"><or><basic-event name="a"/><basic-event name="b"/></or></define-gate>'
        + "".join(f'<define-basic-event name="{name}"><float value="0.1"/></define-basic-event>' for name in "ab")
        + "</define-fault-tree></opsa-mef>"
    )
    (text,) = relmodels.evaluate(relmodels.load(path)).warnings
    assert "event trees are skipped" in text


def test_a_mended_problem_has_none():
    mended = relmodels.solve(with_idle()).problem.replace(blocks={"system": "series(a, spare)"})
    assert relmodels.solve(mended).warnings == ()


def test_those_of_a_start_follow_the_problems():
    problem = with_idle()
    other = problem.replace(units={**problem.units, "spare": Unit(0.5)})
    first, second = relmodels.solve(problem, start=relmodels.solve(other)).warnings
    assert first == IDLE
    assert "fixes other values for spare" in second


def test_one_that_python_has_shown_is_still_kept():
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("once")
        assert [relmodels.solve(with_idle()).warnings for _ in range(2)] == [(IDLE,)] * 2


def test_threads_keep_their_own():
    def warned(number):
        return relmodels.evaluate(with_idle(f"spare{number}"), {"a": {"copies": 1}}).warnings

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(warned, range(24))) == [(f"{IDLE}{number}",) for number in range(24)]
