"""Seeded Open-PSA models that use every element which SCRAM 0.16.2 shares with us. Run as a script, it asks SCRAM."""

import json
import random
import re
import subprocess
import tempfile
from pathlib import Path

SAMPLE = Path(__file__).resolve().parents[1] / "samples" / "structures" / "scram.json"
SEEDS, MISSION = range(60), 5000


def element(tag, *inner):
    text = "".join(one if isinstance(one, str) else f'<float value="{one:.6g}"/>' for one in inner)
    return f"<{tag}>{text}</{tag.split()[0]}>"


def _held(expression):
    """SCRAM refuses what its intervals cannot show to be a probability."""
    return element("min", element("max", expression, 0), 1)


def _share(rng, depth):
    """A value from 0 to 1."""
    if not depth:
        return rng.choice([element("add", rng.uniform(0.05, 0.9), 0), '<parameter name="share"/>'])
    x, y, e = _held(_share(rng, depth - 1)), _held(_share(rng, depth - 1)), element
    test = e(rng.choice(["lt", "gt", "leq", "geq", "eq", "df"]), x, 0.437)
    test = rng.choice(
        [test, e("not", test), e(rng.choice(["and", "or"]), test, f'<bool value="{rng.choice(["true", "false"])}"/>')]
    )
    return rng.choice(
        [
            *(e(tag, x, y) for tag in ("mul", "min", "max", "mean")),
            *(e(tag, x) for tag in ("sin", "cos", "tanh", "atan", "sqrt")),
            *(e("div", e(tag, e("mul", x, 0.9)), "<pi/>") for tag in ("asin", "acos", "tan", "sinh", "cosh")),
            *(e("div", e(tag, e("mul", x, 7.3)), 9) for tag in ("ceil", "floor")),
            *(e(tag, e("add", 1, x)) for tag in ("log", "log10")),
            e("pow", e("add", 0.01, e("mul", 0.9, x)), 1.7),
            e("exp", e("neg", x)),
            e("abs", e("sub", x, y)),
            e("div", e("mod", f'<int value="{rng.randint(5, 90)}"/>', '<int value="7"/>'), 8),
            e("ite", test, x, y),
            e("switch", e("case", test, x), e("case", e("lt", y, 0.3), 0.2), y),
        ]
    )


def _probability(rng):
    e, time, u = element, "<system-mission-time/>", rng.uniform
    rate = rng.choice([u(1e-6, 1e-4), '<parameter name="rate"/>'])
    serves = f'<bool value="{rng.choice(["true", "false"])}"/>'
    period, first = rng.choice([730, 2000, 1000]), rng.choice([0, 500, 1000, 990, 6000])
    return rng.choice(
        [
            *[e("mul", 0.5, _held(_share(rng, 2)))] * 5,
            e("exponential", rate, time),
            e("Weibull", u(5000, 30000), u(0.7, 3), rng.choice([0, 900]), time),
            e("GLM", u(0, 0.1), rate, u(1e-5, 1e-3), time),
            e("periodic-test", rate, period, first, time),
            e("periodic-test", rate, u(1e-3, 0.1), period, first, time),
            e(
                "periodic-test",
                rate,
                u(1e-5, 1e-3),
                u(1e-3, 0.1),
                period,
                first,
                u(0, 0.05),
                24,
                serves,
                u(0.5, 1),
                u(0, 0.05),
                time,
            ),
            e("uniform-deviate", u(0.01, 0.1), u(0.2, 0.3)),
            e("normal-deviate", u(0.1, 0.3), 0.005),
            e("lognormal-deviate", u(0.01, 0.03), 2, 0.95),
            e("lognormal-deviate", u(-5, -4), 0.3),
            e("gamma-deviate", u(2, 4), 0.005),
            e("beta-deviate", u(1, 3), u(20, 40)),
            e("histogram", 0.01, e("bin", 0.05, u(1, 3)), e("bin", 0.2, u(1, 3))),
        ]
    )


def _group(rng, members):
    model, size = rng.choice(["beta-factor", "MGL", "alpha-factor", "phi-factor"]), len(members)
    top = size if model == "beta-factor" else rng.randint(2, size)
    levels = range({"beta-factor": size, "MGL": 2}.get(model, 1), top + 1)
    factors = {level: rng.randint(2, 20) / 100 for level in levels}
    factors |= {1: 1 - sum(factors.values()) + factors[1]} if 1 in factors else {}
    listed = "".join(element(f'factor level="{level}"', factor) for level, factor in factors.items())
    inner = (
        element("members", *(f'<basic-event name="{name}"/>' for name in members)),
        element("distribution", rng.uniform(0.05, 0.3)),
    )
    return element(f'define-CCF-group name="group" model="{model}"', *inner, element("factors", listed))


def random_model(seed):
    rng = random.Random(seed)
    events, members = [f"e{i}" for i in range(8)], [f"m{i}" for i in range(rng.randint(2, 4))]
    unused = [f'<basic-event name="{name}"/>' for name in events + members] + ['<house-event name="house"/>']
    rng.shuffle(unused)
    every, gates = list(unused), []
    while len(unused) > 1:
        tag = rng.choice(["and", "or", "or", 'atleast min="2"', "xor", "nand", "nor"])
        inputs = [unused.pop() for _ in range(min(len(unused), 2 if tag == "xor" else 3))]
        inputs += [] if tag == "xor" else [rng.choice([one for one in every if one not in inputs])]
        gates.append(element(f'define-gate name="g{len(gates)}"', element(tag, *inputs)))
        unused.insert(0, f'<gate name="g{len(gates) - 1}"/>')
    data = [element(f'define-basic-event name="{name}"', _probability(rng)) for name in events]
    data += [
        element('define-parameter name="share"', 0.37),
        element('define-parameter name="rate" unit="hours-1"', 3e-5),
    ]
    data.append(element('define-house-event name="house"', f'<constant value="{rng.choice(["true", "false"])}"/>'))
    return element(
        "opsa-mef", element('define-fault-tree name="t"', *gates), _group(rng, members), element("model-data", *data)
    )


def by_scram(seed):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model.xml")).write_text(random_model(seed))
        flags = f"--bdd --probability true --ccf true --limit-order 1 --mission-time {MISSION}".split()
        report = subprocess.run(["scram", *flags, path], check=True, capture_output=True, text=True).stdout
    return float(re.findall(r'<sum-of-products[^>]* probability="([^"]+)"', report)[0])


if __name__ == "__main__":
    SAMPLE.write_text(json.dumps([by_scram(seed) for seed in SEEDS]) + "\n")
