"""Runs the examples of a page of the manual in the present folder."""

import re
import shlex
from pathlib import Path

FENCE = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
_COMMAND = re.compile(r"^\$ relmodels (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


def examples(page):
    blocks = FENCE.findall(page.read_text("utf-8"))
    return [block for block in blocks if block[0] in ("python", "console") or block[1]]


def run_examples(page, cli, with_output=False):
    """Returns how many there were. With `with_output`, a command must print each line shown under it, but `...`."""
    namespace = {"__name__": "example"}
    for language, title, text in examples(page):
        if title:
            Path(title).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        else:
            for line, shown in _COMMAND.findall(text.replace("\\\n", " ")):
                _run(line, shown if with_output else "", cli)
    return len(examples(page))


def _run(line, shown, cli):
    command, _, target = line.partition(" > ")
    run = cli(*shlex.split(command, comments=True))
    assert run.status == (1 if line.endswith("# exits with 1") else 0), f"{line}\n{run.out}{run.err}"
    printed = [[], ["..."], *map(str.split, run.out.splitlines())]
    assert [one for one in shown.splitlines() if one.split() not in printed] == [], f"{line}\n{run.out}"
    if target:
        Path(target.split()[0]).write_text(run.out, "utf-8")
