"""What an answer means, in words for someone who has not run the program."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING
from typing import Any

from relmodels.base.numbers import exact, plain, show, show_amount
from relmodels.evaluation.appraisal import Evaluation
from relmodels.evaluation.result import Result
from relmodels.problem.problem import Problem
from relmodels.studies.compare.answer import Comparison
from relmodels.studies.validate.answer import Validation
from relmodels.units.criteria import CRITERIA
from relmodels.views.report import wording
from relmodels.views.report.labels import block_value
from relmodels.views.report.subject import Subject
from relmodels.views.text.figures import bound_text, is_simply_proved
from relmodels.views.text.topics import sil_note

_NEGLIGIBLE_GAP = 1e-6


@dataclass(frozen=True)
class Verdict:
    tone: str  # "good", "open", "bad" or none
    status: str
    headline: str
    sentences: list[str]
    figures: list[tuple[str, str]] = field(default_factory=list)  # the few numbers to remember, each under its label
    faults: list[str] = field(default_factory=list)


def verdict_of(subject: Subject) -> Verdict:
    verdict = _VERDICTS[subject.kind](subject)
    note = "" if subject.kind == "comparison" else sil_note(subject.answer.problem)
    return replace(verdict, sentences=[*verdict.sentences, note]) if note else verdict


def percent(share: float) -> str:
    """Rounded up, as a gap must be."""
    return show(100 * share, 2, ROUND_CEILING) + "%" if share > _NEGLIGIBLE_GAP else "0.0001% or less"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _sentence(text: str) -> str:
    """Messages may start with a user's name, whose case must stay."""
    first, space, rest = text.partition(" ")
    is_ours = first in ("the", "no", "a", "it", "every", "some", "this", "stopped", "interrupted")
    return (first.capitalize() if is_ours else first) + space + rest + "." * (text[-1:] not in ("", "."))


def _amount(answer: Result | Evaluation | Validation, resource: str) -> str:
    return f"{show_amount(answer.uses[resource])} {answer.problem.measures.get(resource, '')}".strip()


def _achievement(subject: Subject) -> str:
    answer, name = subject.answer, subject.system.main_block
    if (block := answer.blocks.get(name)) is None:
        return ""
    text = wording.achievement(subject.system.criterion, name, block)
    if (resource := answer.problem.minimize) in answer.uses:
        text += f", at a {resource} of {_amount(answer, resource)}"
    return text + "."


def _figures(subject: Subject) -> list[tuple[str, str]]:
    answer, name = subject.answer, subject.system.main_block
    figures = []
    if (resource := answer.problem.minimize) in answer.uses:
        figures.append((resource, _amount(answer, resource)))
    if block := answer.blocks.get(name):
        figures += wording.key_figures(subject.system.criterion, name, block)
    shares = {name: answer.uses[name] / limit for name, limit in answer.problem.limits.items() if limit > 0}
    if shares and math.isfinite(sum(shares.values())):
        tightest = max(shares, key=lambda name: shares[name])
        figures.append((f"tightest limit: {tightest}", f"{share_used(shares[tightest])} used"))
    return figures


def share_used(share: float) -> str:
    return "over 100%" if 1 < share < 1.001 else f"{100 * share:.1f}".removesuffix(".0") + "%"


def _bound(result: Any) -> str:
    """What the bound proves."""
    problem = result.problem
    if result.unreliability_bound is None and result.objective not in (None, result.uses.get(problem.minimize)):
        return f"The proved bound on the model's own objective is {bound_text(result)}"
    if result.unreliability_bound is not None and result.bound is not None:
        if problem.measure == "pfd":
            return f"It is proved that no allowed design has a PFD below {show(result.unreliability_bound, 7)}"
        most = bound_text(result)
        what = "an availability" if problem.measure == "availability" else "a reliability"
        return f"It is proved that no allowed design has {what} above {most}"
    return f"It is proved that no allowed design takes the {_loss(problem)} below {bound_text(result)}"


def _loss(problem: Problem) -> str:
    return wording.failing(CRITERIA[problem.measure]) if problem.maximize else problem.minimize or "objective"


def _room(problem: Problem, gap: float | None) -> str:
    return (
        f", so the {_loss(problem)} could be lower by at most {percent(gap)}" if gap and gap > _NEGLIGIBLE_GAP else ""
    )


def _has_rules(subject: Subject) -> bool:
    return bool(subject.system.limits or subject.system.targets)


def _rules(subject: Subject) -> str:
    kinds = ["limit"] * bool(subject.system.limits) + ["target"] * bool(subject.system.targets)
    return f"every {' and '.join(kinds or ['rule'])}"


def _result(subject: Subject) -> Verdict:
    result, reference = subject.answer, subject.reference
    message = _sentence(result.message)
    if result.status == "infeasible":
        return Verdict("bad", "infeasible", f"No design can meet {_rules(subject)}.", ["This is proved.", message])
    if not result.design:
        advice = "That does not show that none exists. Allow more time, or try another method."
        return Verdict("open", "unknown", "No design was found.", [advice, message])
    sentences, figures = [_achievement(subject)], _figures(subject)
    if result.status == "optimal":
        headline = "This is the best design" + f" that meets {_rules(subject)}" * _has_rules(subject)
        headline += f", to within {percent(result.gap)}." if (result.gap or 0) > _NEGLIGIBLE_GAP else "."
    else:
        headline = f"This design meets {_rules(subject)}, but is not proved to be the best."
    if is_simply_proved(result):
        sentences.append("It is proved that no allowed design does better.")
    elif result.bound is not None:
        sentences.append(f"{_bound(result)}{_room(result.problem, result.gap)}.")
    elif reference.bound is not None and (gap := _gap(result, reference)) is not None:
        if gap <= _NEGLIGIBLE_GAP:
            headline = f"This design meets {_rules(subject)}, and is as good as the best."
        sentences.append(f"{_bound(reference)} (by a separate search){_room(result.problem, gap)}.")
    elif not subject.details.get("optimum"):
        sentences.append(f"The method {result.method} gives no bound, so a better design may exist.")
    return Verdict(
        "good" if result.status == "optimal" else "open", result.status, headline, [*sentences, message], figures
    )


def _gap(result: Any, reference: Any) -> float | None:
    block = result.problem.maximize
    loss, bound = (
        (result.blocks[block].unreliability, reference.unreliability_bound)
        if block
        else (result.objective, reference.bound)
    )
    return None if not loss or bound is None or loss < bound else (loss - bound) / abs(loss)


def _judged(subject: Subject, sentences: list[str], tone: str, headline: str = "") -> Verdict:
    answer = subject.answer
    faults = [violation.message for violation in answer.violations]
    if faults:
        tone, headline = "bad", f"This design breaks {count(len(faults), 'rule')}."
    status = "not feasible" if faults else "feasible"
    headline = headline or f"This design meets {_rules(subject)}."
    return Verdict(tone, status, headline, [_achievement(subject), *sentences], _figures(subject), faults)


def _evaluation(subject: Subject) -> Verdict:
    if subject.answer.violations or _has_rules(subject):
        return _judged(subject, [], "good")
    return Verdict("", "evaluated", _achievement(subject), ["No limit or target is set."], _figures(subject))


def _validation(subject: Subject) -> Verdict:
    judged, sentences, tone, headline = subject.answer, [], "good", ""
    if judged.reference and judged.reference.bound is not None:
        sentences.append(f"{_bound(judged.reference)}{_room(judged.problem, judged.gap)}.")
    if judged.claim:
        meaning = {
            "matches": "is what this design gives",
            "mismatch": "is not what this design gives",
            "impossible": "is impossible: no allowed design reaches it",
        }[judged.claim]
        sentences.append(f"The claim of {plain(exact(judged.claimed))} {meaning}.")
        if judged.claim != "matches":
            tone, headline = "bad", f"This design meets {_rules(subject)}, but its claim is wrong."
    if judged.rounding:
        sentences.append("It misses by so little that rounding its printed digits may be the cause.")
    return _judged(subject, sentences, tone, headline)


def _front(subject: Subject) -> Verdict:
    front = subject.answer
    message = "" if front.complete and front.points else _sentence(front.message)
    if not front.points:
        return Verdict("bad", "no design", "No design was found.", [message])
    first, last = min(front.points, key=lambda point: point.use), max(front.points, key=lambda point: point.use)
    words = subject.system.criterion
    low, high = (block_value(words, point) for point in (first, last))
    proved = sum(point.status == "optimal" for point in front.points)
    is_proved = proved == len(front.points)
    span = f"from {show_amount(first.use)} to {show_amount(last.use)}"
    word, moves = wording.quoted(words), "falls" if words.adds else "rises"
    headline = f"As {front.resource} rises {span}, {word} {moves} from {low} to {high}."
    which = "Each design is" if is_proved else f"{proved} of the designs are"
    if len(front.points) == 1:
        headline = f"One design was found, with {word} {low} at a {front.resource} of {show_amount(first.use)}."
    sentences = [
        f"{which} proved to give {front.block} the {wording.best(words)} for its {front.resource}.",
        "The list is complete: no other design is worth considering."
        if front.complete
        else "Other designs may lie between them.",
        message,
    ]
    figures = [("designs", str(len(front.points))), (wording.worst(words), low), (wording.best(words), high)]
    return Verdict("good" if is_proved else "open", "trade-off", headline, sentences, figures)


def _comparison(subject: Subject) -> Verdict:
    study = subject.answer
    findings = {
        name: _leader([one for one in study.summaries if one.problem == name], study) for name in study.problems
    }
    methods = len({one.method for one in study.summaries})
    headline = f"{count(methods, 'method')} ran on {count(len(findings), 'problem')}."
    sentences = [f"On {name}, {finding}." for name, finding in findings.items()][:6]
    sentences += ["The study was interrupted, so some runs are missing."] * (not study.complete)
    figures = [
        ("runs", f"{len(study.runs):,}"),
        ("found a design", f"{sum(run.loss is not None for run in study.runs):,}"),
    ]
    figures += [("evaluations a run", f"{study.budget or 0:,}")] * bool(study.budget)
    return Verdict("" if study.complete else "open", "comparison", headline, sentences, figures, list(study.notes))


def _leader(summaries: list[Any], study: Comparison) -> str:
    if not (ranked := [one for one in summaries if one.losses]):
        return "no run found a design"
    best = min(ranked, key=lambda one: (-one.feasible, one.losses[2]))
    text = f"{best.method} did best on average" if len(summaries) > 1 else f"{best.method} found a design"
    if best.mean_gap is not None:
        yardstick = "certified optimum" if study.references[best.problem].status == "optimal" else "proved bound"
        text += f", with a mean gap of {percent(max(best.mean_gap, 0))} to the {yardstick}"
    tests = [test for test in study.tests if test.problem == best.problem and best.method in (test.first, test.second)]
    rivals = [test.second if test.first == best.method else test.first for test in tests if test.better != best.method]
    return text + (f", though the rank test does not put it ahead of {' or '.join(rivals)}" if rivals else "")


_VERDICTS = {
    "result": _result,
    "evaluation": _evaluation,
    "validation": _validation,
    "front": _front,
    "comparison": _comparison,
}
