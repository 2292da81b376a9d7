"""Describes what a user's program can rely on, through the public interface alone.

`released/surface.json` is what this module prints when the release runs it in an empty folder.
"""

import dataclasses
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import relmodels

SAMPLES = Path(__file__).resolve().parents[1] / "samples"
COMMANDS = [
    "solve",
    "evaluate",
    "validate",
    "verify",
    "front",
    "compare",
    "apportion",
    "audit",
    "export",
    "new",
    "instances",
]
JSON_RUNS = [
    "solve mettas-2 --proof proof --output best.json",
    "solve bridge --method pso --option evaluations=2000 --start SAMPLES/bridge.design.json",
    "solve two-level --method cascade",
    "solve SAMPLES/catalogue-1.toml",
    "solve SAMPLES/assignment/restricted.toml",
    "solve SAMPLES/structures/plant.toml --output plant.json",
    "verify mettas-2 proof",
    "evaluate mettas-2 best.json --cut-sets 2",
    "evaluate SAMPLES/structures/plant.toml plant.json --mission-time 100",
    "validate mettas-2 best.json --claimed 690",
    "front mettas-2 --points 3",
    "compare mettas-2 --methods pso --seeds 2 --evaluations 500 --workers 1",
    "apportion mettas-1",
    "audit overspeed",
    "export mettas-2 model.nl",
    "instances",
]


def parameters(function):
    """Each parameter's name, kind and default."""
    listed = inspect.signature(function).parameters.values()
    own = (one for one in listed if not one.name.startswith("_") and one.name != "self")
    return [[one.name, one.kind.name, "" if one.default is one.empty else repr(one.default)] for one in own]


def names():
    found = {}
    for name in relmodels.__all__:
        value = getattr(relmodels, name)
        is_error = isinstance(value, type) and issubclass(value, Warning)
        found[name] = [] if is_error else parameters(value)
        if isinstance(value, type):
            fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
            for member in sorted({*dir(value), *fields}):
                if not member.startswith("_") or member == "_repr_html_":
                    held = getattr(value, member, None)
                    found[f"{name}.{member}"] = parameters(held) if inspect.isfunction(held) else []
    return found


def attributes():
    """Those that only an instance has."""
    spaces = []
    relmodels.solve("bridge", spaces.append)
    error = relmodels.InputError("cause")
    held = [spaces[0], relmodels.Cascade("two-level"), relmodels.Unit(0.9), error]
    return sorted(f"{type(one).__name__}.{name}" for one in held for name in vars(one) if not name.startswith("_"))


def flags(run):
    return sorted(
        {f"{name} {flag}" for name in COMMANDS for flag in re.findall(r"(?<= )--[a-z-]+", run(name, "--help"))}
    )


def json_fields(run):
    def paths(value, path):
        if isinstance(value, dict):
            return {path}.union(*(paths(each, f"{path}.{key}") for key, each in value.items() if "choices" not in path))
        return {path}.union(*(paths(each, f"{path}[]") for each in value)) if isinstance(value, list) else {path}

    def printed(line):
        return json.loads(run(*(word.replace("SAMPLES", str(SAMPLES)) for word in line.split()), "--json"))

    return {line: sorted(paths(printed(line), "") - {""}) for line in JSON_RUNS}


def _command(*words):
    return subprocess.run([sys.executable, "-m", "relmodels", *words], stdout=subprocess.PIPE, text=True).stdout


if __name__ == "__main__":
    surface = {"names": names(), "attributes": attributes(), "flags": flags(_command), "json": json_fields(_command)}
    print(re.sub(r"\n {3,}|\n {2}(?=\])", "", json.dumps(surface, indent=1)))
