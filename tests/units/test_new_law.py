"""A redundancy law that the package has never heard of, in this one file, works with no other change."""

import itertools
from fractions import Fraction

import pytest

import relmodels
from relmodels import Problem, Unit
from relmodels.units.laws.law import LAWS, Law, register


class ImperfectCoverage(Law):
    """Copies in parallel, where a share `uncovered` of the failures goes unnoticed and fails the unit at once."""

    name = "covered"
    parameters = {"uncovered": None}  # noqa: RUF012

    def probabilities(self, copies, math):
        r, q, n, _, own = copies
        log_harmless = n * math.log_probability(1 - q * own["uncovered"], q * own["uncovered"])
        noticed = q * own["1-uncovered"]
        some_work = -math.function("expm1", n * math.log_probability(noticed / (r + noticed), r / (r + noticed)))
        return math.function("exp", log_harmless) * some_work, -math.function("expm1", log_harmless) + noticed**n


@pytest.fixture(autouse=True)
def registered():
    register(ImperfectCoverage)
    yield
    LAWS.pop()


DATA = {"pump": ("0.9", 2, "0.02"), "valve": ("0.8", 1, "0.05"), "motor": ("0.85", 3, "0.01")}
LIMIT = 19


def by_states(r, uncovered, n):
    """Each copy works, or fails and is noticed, or fails unnoticed."""
    chances = {"works": r, "noticed": (1 - r) * (1 - uncovered)}
    total = 0
    for states in itertools.product(chances, repeat=n):
        if "works" in states:
            total += chances["works"] ** states.count("works") * chances["noticed"] ** states.count("noticed")
    return total


def discrete():
    units = {
        name: Unit(float(r), copies=(1, 5), strategy="covered", uncovered=float(uncovered), uses={"cost": cost})
        for name, (r, cost, uncovered) in DATA.items()
    }
    return Problem(maximize="s", blocks={"s": "series(pump, valve, motor)"}, limits={"cost": LIMIT}, units=units)


def best_by_enumeration():
    found = []
    for counts in itertools.product(range(1, 6), repeat=3):
        pairs = list(zip(DATA.values(), counts, strict=True))
        if sum(n * cost for (_, cost, _), n in pairs) <= LIMIT:
            a, b, c = (by_states(Fraction(r), Fraction(uncovered), n) for (r, _, uncovered), n in pairs)
            found.append(a * b * c)
    return float(max(found))


@pytest.mark.parametrize(("method", "status"), [("exact", "optimal"), ("highs", "optimal"), ("pso", "feasible")])
def test_each_kind_of_method_solves_it(method, status):
    result = relmodels.solve(discrete(), method)
    assert (result.status, result.design["pump"].strategy) == (status, "covered")
    assert result.objective == pytest.approx(best_by_enumeration(), rel=1e-12)


def test_its_proof_verifies_and_is_no_proof_for_active_copies(tmp_path):
    relmodels.solve(discrete(), proof=tmp_path / "proof")
    assert relmodels.verify(discrete(), tmp_path / "proof").holds
    active = {name: Unit(float(r), copies=(1, 5), uses={"cost": cost}) for name, (r, cost, _) in DATA.items()}
    assert not relmodels.verify(discrete().replace(units=active), tmp_path / "proof").holds


@pytest.mark.parametrize("method", ["exact", "ipopt", "sqp"])
def test_with_a_range(method, tmp_path):
    unit = Unit((0.5, 0.999), copies=(1, 3), strategy="covered", uncovered=0.05, uses={"cost": "n / q"})
    problem = Problem(maximize="s", blocks={"s": "pump"}, limits={"cost": 30}, units={"pump": unit})
    result = relmodels.solve(problem, method, proof=tmp_path / "proof" if method == "exact" else None)
    best = max(by_states(1 - Fraction(n, 30), Fraction("0.05"), n) for n in (1, 2, 3))
    assert result.objective == pytest.approx(float(best), rel=1e-7)
    assert method != "exact" or relmodels.verify(problem, tmp_path / "proof").holds


def test_a_missing_parameter_is_named():
    with pytest.raises(relmodels.InputError, match="covered needs the number uncovered"):
        relmodels.evaluate(Problem(blocks={"s": "a"}, units={"a": Unit(0.9, strategy="covered")}))
