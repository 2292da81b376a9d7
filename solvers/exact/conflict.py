"""Why a problem is infeasible: which limits and targets conflict, and by how much."""

from __future__ import annotations

from relmodels.base.errors import InputError
from relmodels.base.numbers import WIDE, complement, exact, plain, show, show_reliability
from relmodels.evaluation.check import check
from relmodels.problem.system import System
from relmodels.problem.variants import varied, with_copies_freed
from relmodels.solvers.method import Outcome, Settings, relative_gap
from relmodels.solvers.open_copies import Search, search_bounded

_SECONDS = 5.0
Rule = tuple[str, str]  # ("limit", resource) or ("target", block)


def explain(system: System, settings: Settings, search: Search) -> str:
    """Drop each rule in turn; those without which the rest is not shown infeasible are in the conflict."""
    clock = settings.clock.within(_SECONDS)
    # The last one that is left is measured, and a limit or a target says more than a rule does.
    limits = sorted(system.limits, key=lambda name: name not in system.rules)
    rules: list[Rule] = [("limit", name) for name in limits] + [("target", name) for name in system.targets]
    # Any design will do, so the widest gap stops at the first.
    any_design = Settings(clock=clock, gap=1e9)
    for rule in list(rules):
        others = [other for other in rules if other != rule]
        if others and not clock.expired and _outcome(system, others, any_design, search).infeasible:
            rules = others
    names = list(dict.fromkeys(_describe(system, rule) for rule in rules))
    verdict = f"No design meets {' and '.join(names)}{' together' if len(names) > 1 else ''}."
    if clock.expired or not rules or rules[-1][1] in system.rules:
        return verdict
    return f"{verdict} {_shortfall(system, rules, Settings(clock=clock), search)}".strip()


def _outcome(system: System, rules: list[Rule], settings: Settings, search: Search, **objective: str | None) -> Outcome:
    """Under these rules alone. A limit that is dropped no longer bounds the copies, and then nothing may be known."""
    limits = {name: limit for name, limit in system.limits.items() if ("limit", name) in rules}
    targets = {name: target for name, target in system.targets.items() if ("target", name) in rules}
    try:
        variant = with_copies_freed(varied(system, limits=limits, targets=targets, **objective))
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


def _best(
    system: System, rules: list[Rule], settings: Settings, search: Search, **objective: str | None
) -> float | None:
    """The least loss, or a bound on it if that is not proved."""
    outcome = _outcome(system, rules, settings, search, **objective)
    loss = check(varied(system, **objective), outcome.design).loss if outcome.design else None
    is_proved = loss is not None and outcome.bound is not None and relative_gap(loss, outcome.bound) <= settings.gap
    return loss if is_proved else outcome.bound


def _shortfall(system: System, rules: list[Rule], settings: Settings, search: Search) -> str:
    """How near the last rule can come while the others hold."""
    *others, (kind, name) = rules
    given = "Within the rest, " if others else ""
    if kind == "limit":
        bound = _best(system, others, settings, search, maximize=None, minimize=name)
        if bound is None or exact(bound) <= system.limits[name]:
            return ""
        over = float(WIDE.subtract(exact(bound), system.limits[name]))
        return f"{given or 'At best, '}{name} comes to {show(bound)}: over by {over:.6g}."
    bound = _best(system, others, settings, search, maximize=name, minimize=None)
    if bound is None:
        return ""
    short = float(WIDE.subtract(exact(bound), complement(system.targets[name].least)))
    if short <= 0:
        return ""
    if (words := system.criterion).adds:
        pfd, most = (words.shown(x) for x in (bound, float(complement(system.targets[name].least))))
        return (
            f"{given or 'At best, '}{name} has a PFD of {show(pfd, 7)}: the target is out of reach by {pfd - most:.6g}."
        )
    best = show_reliability(1 - bound, bound)
    return f"{given or 'At best, '}{name} reaches {best}: the target is out of reach by {short:.6g}."
