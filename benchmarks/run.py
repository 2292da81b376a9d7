"""Every benchmark, or the sections named, as Markdown. Each measurement has a fresh process, with imports untimed."""

from __future__ import annotations

import os
import platform
import subprocess
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from capacity import capacity
from certified import commands, large, mixed, proofs, small
from industrial import growth, industrial
from measure import parser
from peers import classics
from repairable import repairable
from scaling import catalogues, modules

_SECTIONS: dict[str, Callable[[Namespace], None]] = {
    section.__name__: section
    for section in (
        classics,
        small,
        commands,
        proofs,
        mixed,
        large,
        industrial,
        growth,
        catalogues,
        modules,
        repairable,
        capacity,
    )
}
# Each of these is also a script, with options of its own.
_SCRIPTS = {
    "models": "The Pyomo model",
    "heuristics": "Heuristics",
    "structures": "Fault trees, networks and GO charts",
    "cascade": "Target cascading",
    "assignment": "Component assignment",
    "tables": "Tables and reports",
}


def versions() -> str:
    found = [f"Python {platform.python_version()}"]
    for package in ("numpy", "pyscipopt", "highspy", "repyability"):
        with suppress(PackageNotFoundError):
            found.append(f"{package} {version(package)}")
    return ", ".join(found)


def main() -> int:
    names = [*_SECTIONS, *_SCRIPTS]
    arguments = parser(__doc__)
    arguments.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(names)} (default: all)")
    arguments.add_argument(
        "--time-limit", type=float, default=10.0, metavar="S", help="for each solve in catalogues and modules"
    )
    args = arguments.parse_args()
    if strangers := [name for name in args.sections if name not in names]:
        arguments.error(f"no section {strangers[0]!r}; choose from {', '.join(names)}")
    print(f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores. {versions()}.\n")
    failed = []
    for name in args.sections or names:
        print(f"## {_SCRIPTS.get(name) or _SECTIONS[name].__doc__}\n", flush=True)
        if name in _SECTIONS:
            _SECTIONS[name](args)
        elif subprocess.call([sys.executable, Path(__file__).with_name(f"{name}.py"), "--shared", args.shared]):
            failed.append(name)
    if failed:
        print(f"These sections failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
