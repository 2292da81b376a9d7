"""Runs the examples of a page of the manual in the present folder."""

import re
import shlex
from pathlib import Path

FENCE = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def examples(page):
    blocks = FENCE.findall(page.read_text("utf-8"))
    return [block for block in blocks if block[0] in ("python", "console") or block[1]]


def run_examples(page, cli):
    """Returns how many there were."""
    namespace = {"__name__": "example"}
    for language, title, text in examples(page):
        if title:
            Path(title).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        else:
            for line in re.findall(r"^\$ relmodels (.*)", text.replace("\\\n", " "), re.MULTILINE):
                command, _, target = line.partition(" > ")
                run = cli(*shlex.split(command, comments=True))
                assert run.status == 0, f"{line}\n{run.out}{run.err}"
                if target:
                    Path(target.split()[0]).write_text(run.out, "utf-8")
    return len(examples(page))
