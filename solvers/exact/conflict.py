"""Why a problem is infeasible: which limits and targets conflict, and by how much."""

from __future__ import annotations

import math
from decimal import Decimal
from functools import cache, partial
from typing import NamedTuple

from relmodels.base.errors import InputError
from relmodels.base.numbers import WIDE, complement, exact, plain, show, show_reliability
from relmodels.evaluation.check import Checked, check
from relmodels.evaluation.conflict import Conflict, Move, Nearest
from relmodels.problem.system import System
from relmodels.problem.targets import Target
from relmodels.problem.variants import varied, with_copies_freed
from relmodels.solvers.exact.moves import limit_move, target_move
from relmodels.solvers.method import Outcome, Settings, relative_gap
from relmodels.solvers.open_copies import Search, search_bounded

_SECONDS = 5.0
Rule = tuple[str, str]  # ("limit", resource) or ("target", block)


class _Best(NamedTuple):
    """How near one rule can come while some others hold."""

    found: Checked | None
    loss: float | None  # the least, or a bound on it if that is not proved
    is_proved: bool


def explain(system: System, settings: Settings, search: Search) -> tuple[str, Conflict]:
    """Drop each rule in turn; those without which the rest is not shown infeasible are in the conflict."""
    clock = settings.clock.within(_SECONDS)
    # The last one that is left is measured, and a limit or a target says more than a rule does.
    limits = sorted(system.limits, key=lambda name: name not in system.rules)
    every: list[Rule] = [("limit", name) for name in limits] + [("target", name) for name in system.targets]
    # Any design will do, so the widest gap stops at the first.
    any_design, rules = Settings(clock=clock, gap=1e9), every
    for rule in every:
        others = [other for other in rules if other != rule]
        if others and not clock.expired and _outcome(system, others, any_design, search).infeasible:
            rules = others
    names = list(dict.fromkeys(_describe(system, rule) for rule in rules))
    verdict = f"No design meets {' and '.join(names)}{' together' if len(names) > 1 else ''}."
    best = cache(partial(_best, system, Settings(clock=clock), search))
    if not clock.expired and rules and rules[-1][1] not in system.rules:
        shortfall = _shortfall(system, rules, len(rules) < len(every), best(rules[-1], tuple(rules)).loss)
        verdict = f"{verdict} {shortfall}".strip()
    alone = [best(rule, tuple(every)) for rule in rules]
    moves: list[Move] = [
        (limit_move if kind == "limit" else target_move)(system, name, own.found, own.is_proved)
        for (kind, name), own in zip(rules, alone, strict=True)
    ]
    # Where no one move is enough there is another conflict too, and the nearest design leaves that one aside.
    near = alone if any(own.found for own in alone) else [best(rule, tuple(rules)) for rule in rules]
    shares = [_share_over(system, rule, own.found) for rule, own in zip(rules, near, strict=True)]
    found = near[shares.index(min(shares))].found if rules else None
    if found is None:
        return verdict, Conflict(tuple(moves))
    own = check(system, found.design)
    return verdict, Conflict(tuple(moves), Nearest(own.design, own.blocks, own.uses, own.violations))


def _share_over(system: System, rule: Rule, found: Checked | None) -> float:
    allowed = float(system.limits[rule[1]] if rule[0] == "limit" else complement(system.targets[rule[1]].least))
    return (
        math.inf
        if found is None or found.loss is None
        else min((found.loss - allowed) / (abs(allowed) or 1e-300), 1e300)
    )


def _outcome(system: System, rules: list[Rule], settings: Settings, search: Search) -> Outcome:
    """Under these rules alone. A limit that is dropped no longer bounds the copies, and then nothing may be known."""
    limits = {name: limit for name, limit in system.limits.items() if ("limit", name) in rules}
    targets = {name: target for name, target in system.targets.items() if ("target", name) in rules}
    try:
        variant = with_copies_freed(varied(system, limits=limits, targets=targets))
        return search_bounded(variant, settings, search, search)
    except InputError:
        return Outcome()


def _describe(system: System, rule: Rule) -> str:
    kind, name = rule
    if kind == "limit" and name in system.rules:
        return f"the rule {system.rules[name].rule}"
    if kind == "limit":
        return f"the limit of {plain(system.limits[name])} on {name}"
    target = system.targets[name]
    if system.criterion.name != "reliability":
        return f"the target on {name} ({target.text})"
    return f"the target of {plain(target.least)}{f' to {plain(target.most)}' if target.most < 1 else ''} on {name}"


def _best(system: System, settings: Settings, search: Search, rule: Rule, rules: tuple[Rule, ...]) -> _Best:
    if settings.clock.expired:
        return _Best(None, None, False)
    kind, name = rule
    asked, held = varied(system, maximize=None, minimize=name), [other for other in rules if other != rule]
    if kind == "target":
        # The target's upper side still holds.
        upper = Target(Decimal(0), system.targets[name].most)
        asked, held = varied(system, maximize=name, minimize=None, targets=system.targets | {name: upper}), list(rules)
    outcome = settings.clock.attempt(lambda: _outcome(asked, held, settings, search)) or Outcome()
    if outcome.design is None:
        return _Best(None, outcome.bound, outcome.infeasible and (kind == "limit" or system.targets[name].most == 1))
    loss = (found := check(asked, outcome.design)).loss
    is_proved = loss is not None and outcome.bound is not None and relative_gap(loss, outcome.bound) <= settings.gap
    return _Best(found, loss if is_proved else outcome.bound, is_proved)


def _shortfall(system: System, rules: list[Rule], has_more: bool, bound: float | None) -> str:
    """How near the last rule can come while the others hold."""
    *others, (kind, name) = rules
    if others:
        given = "With only these asked, " if has_more else "Within the rest, "
    else:
        given = "Even with nothing else asked, " if has_more else "At best, "
    if kind == "limit":
        if bound is None or exact(bound) <= system.limits[name]:
            return ""
        over = float(WIDE.subtract(exact(bound), system.limits[name]))
        return f"{given}{name} comes to {show(bound)}: over by {over:.6g}."
    if bound is None:
        return ""
    short = float(WIDE.subtract(exact(bound), complement(system.targets[name].least)))
    if short <= 0:
        return ""
    if (words := system.criterion).adds:
        pfd, most = (words.shown(x) for x in (bound, float(complement(system.targets[name].least))))
        return f"{given}{name} has a PFD of {show(pfd, 7)}: the target is out of reach by {pfd - most:.6g}."
    best = show_reliability(1 - bound, bound)
    return f"{given}{name} reaches {best}: the target is out of reach by {short:.6g}."
