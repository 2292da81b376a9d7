"""Each device for large problems, forced on small ones: against brute force, and then made wrong on purpose."""

import dataclasses
from functools import cache

import numpy as np
import pytest
from support.exact import Case
from support.large import EqualCase, NestedCase, OptionalCase, PairsCase, RangesCase, SharedCase, TreeCase, be_eager

import relmodels
from relmodels.files.problem import as_system
from relmodels.files.proof import read_proof
from relmodels.problem.listing import list_options
from relmodels.solvers.clock import Clock
from relmodels.solvers.exact import (
    bounding,
    combinations,
    cut_rows,
    folding,
    minorants,
    staircases,
    surrogate,
    symmetry,
)
from relmodels.solvers.exact.proof_log import Record
from relmodels.solvers.exact.search import Search
from relmodels.solvers.method import Settings


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    be_eager(monkeypatch)


def searched(case, record=None, merge=True):
    system = as_system(case.problem())
    return Search(system, list_options(system), Settings(), 1e-7, record or Record(), merge)


def run_without_better_designs(search, loss, nodes):
    """A wrong bound then shows, even where a good design would have been found first."""
    honest = search.incumbent.offer

    def offer(design):
        is_feasible = honest(design)
        search.incumbent.loss = max(search.incumbent.loss, loss)
        return is_feasible

    search.incumbent.offer, search._must_stop = offer, lambda: search.nodes.count > nodes
    search.run()
    return search


def solve_and_judge(case, best, path):
    result = relmodels.solve(case.problem(), "exact", proof=path)
    assert result.status == ("optimal" if best < np.inf else "infeasible")
    if result.design:
        assert case.loss_of(result.design) <= best * (1 + 2e-6)
        assert (result.unreliability_bound if case.maximize else result.bound) <= best * (1 + 1e-9)
    assert relmodels.verify(case.problem(), path).holds
    return read_proof(path)


class EveryDesign(Record):
    """Holds each bound and each discard against every design in its box."""

    def __init__(self, case):
        self.losses, options = case.table()
        self.place = [{(one[1], one[3]): index for index, one in enumerate(own)} for own in options]
        self.boxes = self.by_minorants = 0

    def discard(self, boxes, keep, bound, solution=None, multipliers=None, by_minorants=False):
        pieces, cutoff = self.search.pieces, self.search.incumbent.cutoff
        decisions = (
            pieces.options[u].decision(p - pieces.first_option[u])
            for p, u in zip(boxes.pieces, pieces.unit[boxes.pieces], strict=True)
        )
        places = [
            self.place[u][one.copies, one.counts] for u, one in zip(pieces.unit[boxes.pieces], decisions, strict=True)
        ]
        slots, kept = (np.split(np.array(flat), boxes.starts[1:]) for flat in (places, keep))
        units = boxes.sizes.shape[1]
        for box in np.flatnonzero(boxes.totals > units):  # a single design is settled by the exact check
            own = slice(box * units, (box + 1) * units)
            losses = self.losses[np.ix_(*slots[own])]
            assert losses.min() >= min(np.fmax(bound[box], -np.inf), cutoff) * (1 - 1e-9)
            losses[np.ix_(*kept[own])] = np.inf
            assert losses.min() >= cutoff * (1 - 1e-9)
        self.boxes += len(boxes)
        self.by_minorants += len(boxes) * by_minorants


def audit(family, seeds=range(8)):
    auditors = [EveryDesign(case) for case in map(family, seeds)]
    for seed, auditor in zip(seeds, auditors, strict=True):
        auditor.search = searched(family(seed), auditor, merge=False)
        run_without_better_designs(auditor.search, 1.2 * auditor.losses.min(), nodes=150)
    return auditors


@pytest.mark.parametrize("family", [SharedCase, OptionalCase])
def test_no_bound_from_cut_sets_excludes_a_better_design(family):
    assert sum(auditor.by_minorants for auditor in audit(family)) > 50


def test_the_audit_notices_cut_sets_that_are_counted_as_exclusive(monkeypatch):
    monkeypatch.setattr(minorants, "_minimal", lambda sets: [])
    with pytest.raises(AssertionError):
        audit(SharedCase)


def test_the_audit_notices_a_row_that_is_rounded_too_far(monkeypatch):
    monkeypatch.setattr(cut_rows, "_CLEARANCE", -0.4)
    with pytest.raises(AssertionError):
        audit(OptionalCase)


def test_the_audit_notices_probing_that_overstates(monkeypatch):
    honest = bounding._rises
    monkeypatch.setattr(bounding, "_rises", lambda *arguments: 2 * honest(*arguments))
    with pytest.raises(AssertionError):
        audit(OptionalCase)


def judge_discrete(family, path, seeds=range(10)):
    return [solve_and_judge(case, case.table()[0].min(), path) for case in map(family, seeds)]


@pytest.mark.parametrize(
    ("family", "key"), [(SharedCase, "minorants"), (OptionalCase, "rounded"), (NestedCase, "folds")]
)
def test_discrete_answers_and_their_proofs(family, key, tmp_path):
    assert sum(bool(proof[key]) for proof in judge_discrete(family, tmp_path / "proof")) >= 2


def least_by_folding(case):
    search = searched(case)
    search.run()
    assert search.incumbent.loss == pytest.approx(case.table()[0].min(), rel=1e-6)


def test_brute_force_notices_a_fold_that_drops_too_much(monkeypatch):
    honest = folding.undominated
    monkeypatch.setattr(folding, "undominated", lambda columns, effort: honest(columns[1:-1], effort))
    with pytest.raises(AssertionError):
        for seed in range(6):
            least_by_folding(NestedCase(seed))


@pytest.mark.parametrize("seed", range(8))
def test_equal_units_in_one_gate(seed, tmp_path):
    case = EqualCase(seed)
    assert solve_and_judge(case, case.best_on_grid(), tmp_path / "proof")["twins"]


def test_brute_force_notices_units_that_cannot_trade_places(monkeypatch):
    def judge():
        for case in map(EqualCase, range(2, 6)):
            best = case.best_on_grid()
            assert run_without_better_designs(searched(case), 1.01 * best, nodes=100).bound <= best

    judge()
    monkeypatch.setattr(symmetry._Swaps, "classes", lambda self, units, modules: [units])
    with pytest.raises(AssertionError):
        judge()


@cache
def least_loss(family, seed):
    return family(seed).least_loss()


def judge_ranges(family, key, path):
    proofs = [solve_and_judge(family(seed), least_loss(family, seed), path) for seed in range(4)]
    assert sum(any(key in step for step in proof["steps"]) for proof in proofs) >= 2


def test_a_priced_table_closes_a_series(tmp_path):
    judge_ranges(RangesCase, "terms", tmp_path / "proof")


def test_choices_of_options_are_listed_from_cells(tmp_path):
    judge_ranges(PairsCase, "boxes", tmp_path / "proof")


def judge_first_bounds(family, nodes=0):
    for seed in range(3):
        best = least_loss(family, seed)
        assert run_without_better_designs(searched(family(seed)), 1.03 * best, nodes).bound <= best


def test_brute_force_notices_terms_that_are_claimed_too_high(monkeypatch):
    judge_first_bounds(RangesCase)
    honest = surrogate.Surrogate._knapsack

    def raised(*arguments):
        floor, multipliers = honest(*arguments)
        return floor * 1.1, multipliers

    monkeypatch.setattr(surrogate.Surrogate, "_knapsack", raised)
    judge_first_bounds(RangesCase)  # the pieces do not bear them out
    monkeypatch.setattr(surrogate.Surrogate, "_show", lambda *arguments: True)
    with pytest.raises(AssertionError):
        judge_first_bounds(RangesCase)


def test_brute_force_notices_a_listing_that_overstates(monkeypatch):
    judge_first_bounds(PairsCase, nodes=20)
    honest = combinations.DynamicProgram
    monkeypatch.setattr(combinations, "DynamicProgram", lambda box, floor, prices: honest(box, floor * 1.1, prices))
    with pytest.raises(AssertionError):
        judge_first_bounds(PairsCase, nodes=20)


def judge_staircases():
    for case in map(TreeCase, range(6)):
        (search := searched(case)).run()
        with np.errstate(all="ignore"):
            bound = staircases.staircase_bound(search.problem, search.incumbent, 0.005, Clock())
        assert 0.9 * search.incumbent.loss < bound <= min(case.loss_of(search.incumbent.design), case.best_on_grid())


def test_staircases_bound_from_just_below():
    judge_staircases()


def test_brute_force_notices_stairs_that_take_their_highest_unreliability(monkeypatch):
    honest = staircases._Staircases._joined

    def raised(*arguments):
        stairs = honest(*arguments)
        return dataclasses.replace(stairs, fails=np.minimum(1.1 * stairs.fails, 1.0))

    monkeypatch.setattr(staircases._Staircases, "_joined", raised)
    with pytest.raises(AssertionError):
        judge_staircases()


@pytest.mark.parametrize("seed", range(200, 216))
def test_any_small_problem(seed, tmp_path):
    case, path = Case(seed, discrete=seed % 3 == 0), tmp_path / "proof"
    result, best = relmodels.solve(case.problem(), "exact", proof=path), case.best_on_grid()
    assert result.status == "optimal" or (result.status == "infeasible" and best == np.inf)
    assert not result.design or case.loss_of(result.design) <= best + 1e-6 * abs(best) + 1e-15
    assert relmodels.verify(case.problem(), path).holds


def test_the_kernels_do_the_same_sums(monkeypatch):
    modules, random = searched(SharedCase(0), merge=False).relaxation.modules, np.random.default_rng(0)
    ends, chosen = random.random((2, 2, 8, 5)), np.tile(random.permutation(modules.features)[:6], (5, 1))

    def figures():
        sums = modules.sums(ends[0])
        return sums.wrong, sums.pulls, modules.least_wrong(ends), modules.cross_terms(sums, sums.wrong, chosen)

    in_numpy = figures()
    monkeypatch.setattr("relmodels.solvers.exact.modules._VISITS_BEFORE_COMPILING", 0)
    for compiled, plain in zip(figures(), in_numpy, strict=True):
        assert plain.any() and compiled == pytest.approx(plain, rel=1e-12)
