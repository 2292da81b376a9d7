"""Seeded linear edits of a `random_problem`'s model, each with a test of it that does not read the model."""

from collections import Counter
from fractions import Fraction

import pyomo.environ as pyo


def _is_option(design, option):
    parts = Counter({name: count for name, count in (design.choices or {}).items() if count})
    is_same = (design.copies, parts, design.strategy == "standby") == (option.copies, option.parts, option.is_standby)
    return is_same and (option.r is None or design.reliability == float(option.r))


def _term(rng, model, problem):
    """A component, and its value from the units' options."""
    unit, resource = rng.choice(list(model.units)), rng.choice(["cost", "mass"])
    items = 1 + (problem.units["c"].same_as == unit)
    # With no copies, the enumeration does not tell one part from another.
    ks = [k for name, k in model.option if name == unit and (model.option_design[name, k].copies or not model.parts)]
    kind = rng.choice(["copies", "use", "unit_use", "standby", *["parts"] * 2, *["option"] * 2])
    if kind == "use":
        return model.use[resource], lambda options: sum(option.uses[resource] for option in options.values())
    if kind == "unit_use":
        return model.unit_use[unit, resource], lambda options: items * options[unit].uses[resource]
    if kind == "standby":
        return model.standby[unit], lambda options: int(options[unit].is_standby)
    if kind == "parts" and (unit, part := rng.choice("XY")) in model.parts:
        return model.parts[unit, part], lambda options: options[unit].parts[part]
    if kind == "option" and ks:
        design = model.option_design[unit, k := rng.choice(ks)]
        return model.option[unit, k], lambda options: int(_is_option(design, options[unit]))
    return model.copies[unit], lambda options: options[unit].copies


def add_random_edit(rng, model, problem, somewhere):
    """Returns its test. Its bound is at or near its value at the options `somewhere`, so ties are common."""
    terms = [_term(rng, model, problem) for _ in range(rng.choice([1, 1, 2, 3, 4]))]
    first, value_of = terms[0]
    if len(terms) == 1 and first.is_variable_type() and not first.fixed and rng.random() < 0.7:
        value = rng.randint(*first.bounds)
        change, holds = rng.choice([(first.fix, int.__eq__), (first.setlb, int.__ge__), (first.setub, int.__le__)])
        change(value)
        return lambda options: holds(value_of(options), value)
    weights = [Fraction(rng.choice([1, 1, -1, 2, -3, 7]), rng.choice([1, 1, 10, 3])) for _ in terms]

    def total(options):
        return sum(weight * value_of(options) for weight, (_, value_of) in zip(weights, terms, strict=True))

    body = sum(float(weight) * component for weight, (component, _) in zip(weights, terms, strict=True))
    low = total(somewhere) - rng.choice([0, 0, 1, 50])
    high = total(somewhere) + rng.choice([Fraction(1, 2), 2, 50] if low == total(somewhere) else [0, 0, 1])
    model.add_component(f"rule{rng.getrandbits(30)}", pyo.Constraint(expr=(float(low), body, float(high))))
    return lambda options: low <= total(options) <= high
