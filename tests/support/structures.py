"""Brute force over every state of the units, sharing no code with the product."""

import itertools
import math
import warnings

import relmodels


def states(names):
    """Each set of failed units."""
    return (frozenset(failed) for count in range(len(names) + 1) for failed in itertools.combinations(names, count))


def chance_of_failure(works, q):
    """`works` takes the set of failed units, and `q` gives each unit's unreliability."""
    return sum(
        math.prod(q[name] if name in failed else 1 - q[name] for name in q) for failed in states(q) if not works(failed)
    )


def minimal_cuts(works, names):
    cuts = [failed for failed in states(names) if not works(failed)]
    return {cut for cut in cuts if all(works(cut - {name}) for name in cut)}


def random_unreliabilities(rng, names):
    return {name: rng.randint(1, 60) / 100 for name in names}


def units_of(q):
    return {name: {"unreliability": value} for name, value in q.items()}


def quietly_evaluate(problem, **options):
    """Random problems may leave a unit unused or a sink out of reach."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", relmodels.InputWarning)
        return relmodels.evaluate(problem, **options)


def tree_text(gates, events=None, data=""):
    """An Open-PSA file from each gate's formula and each event's probability or expression."""
    lines = ["<opsa-mef>", '<define-fault-tree name="tree">']
    lines += [f'<define-gate name="{name}">{formula}</define-gate>' for name, formula in gates.items()]
    lines += ["</define-fault-tree>", "<model-data>"]
    for name, value in (events or {}).items():
        body = value if isinstance(value, str) else f'<float value="{value}"/>'
        lines.append(f'<define-basic-event name="{name}">{body}</define-basic-event>')
    return "\n".join([*lines, data, "</model-data>", "</opsa-mef>"])


def refs(names):
    return "".join(f'<event name="{name}"/>' for name in names)


def write_tree(folder, *arguments, **options):
    path = folder / "tree.xml"
    path.write_text(tree_text(*arguments, **options), encoding="utf-8")
    return path


def grid_network(rows, columns):
    edges = [
        [f"{row},{column}", f"{row + down},{column + right}"]
        for row in range(rows)
        for column in range(columns)
        for down, right in ((0, 1), (1, 0))
        if row + down < rows and column + right < columns
    ]
    return [[*edge, f"e{index}"] for index, edge in enumerate(edges)]
