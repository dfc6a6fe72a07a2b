# SPDX-License-Identifier: GPL-2.0
"""Run the linters on the tree, or on the files named."""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from . import kernels, layers, modules, verdict
from .host import CACHE, TOP, Command, need, output
from .verdict import Tally

# Folders of modules, and the kernel whose headers they are checked against.
MODULES = {
    "6.12": ["tools/example", *(f"tools/testing/{rig}" for rig in (
        "advise/modules", "bench", "consumers/redirect", "stock", "torture"))],
    "uml": ["kunit"],
}
STRICT = ["W=1", "C=2", "KCFLAGS=-g0 -Werror"]


def _quiet(command: Command) -> bool:
    done = subprocess.run(command, cwd=TOP, text=True, capture_output=True)
    if done.returncode:
        print(done.stdout + done.stderr, end="", flush=True)
    return not done.returncode


def _excused(name: str) -> list[str]:
    """Options for what a checkpatch.ignore above a file lists, with why."""
    lists = [TOP / folder / "checkpatch.ignore"
             for folder in Path(name).parents]
    return [f"--ignore={kind}" for path in lists if path.exists()
            for kind in re.findall(r"(?m)^[A-Z_]+", path.read_text())]


def checkpatch(files: list[str]) -> bool:
    script = kernels.source() / "scripts/checkpatch.pl"
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return all(list(pool.map(lambda name: _quiet(
            [script, "--strict", "--no-tree", "--terse", "--show-types",
             "--no-summary", *_excused(name), "--file", name]), files)))


def compile_strictly(name: str, folders: list[str]) -> bool:
    """W=1 and sparse. Only what is said of our files counts."""
    kernel = kernels.get(name)
    said = modules.compile_all(kernel, folders, STRICT)
    ours = str(modules.folder_for(kernel, STRICT))
    # With one CPU, the kernel's trylock has the wrong annotation.
    excused = "context imbalance in 'shalloc_node_(alloc|claim)'"
    faults = [line for line in said.splitlines()
              if re.search(r"warning|error", line) and ours in line and
              not (name == "uml" and re.search(excused, line))]
    for line in sorted(set(faults)):
        print(line.replace(f"{ours}/", ""))
    return not faults


def check_layers(tally: Tally) -> None:
    """After compile_strictly(), whose objects it reads."""
    built = modules.folder_for(kernels.get("6.12"), STRICT)
    uses = layers.read(built / "shalloc")
    faults = list(layers.faults(uses))
    tally.add("\n".join(["the layers depend one way", *faults]),
              not faults)
    tally.add("a call the wrong way would be seen", layers.sees_faults(uses))


def _is_shell(name: str) -> bool:
    with open(TOP / name, "rb") as file:
        return name.endswith(".sh") or bool(
            re.match(rb"#!.*\b(ba)?sh\b", file.readline()))


def lint(tally: Tally) -> None:
    need("git", "perl", "sparse", "shellcheck", "flake8", "mypy")
    files = output(["git", "ls-files", "--cached", "--others",
                    "--exclude-standard", *sys.argv[1:]], TOP).splitlines()
    files = [name for name in files if (TOP / name).is_file()]
    c = [name for name in files if name.endswith((".c", ".h"))]
    shell = [name for name in files if _is_shell(name)]
    python = [name for name in files if name.endswith(".py")]

    if c:
        tally.add("checkpatch --strict", checkpatch(c))
    for name, folders in MODULES.items():
        folders = [folder for folder in folders
                   if any(file.startswith(folder) for file in c)]
        if folders or any(file.startswith("shalloc/") for file in c):
            tally.add(f"W=1 and sparse on {name}",
                      compile_strictly(name, folders))
    if any(file.startswith("shalloc/") for file in c):
        check_layers(tally)
    if shell:
        tally.add("shellcheck", _quiet(["shellcheck", "-x", *shell]))
    if python:
        tally.add("flake8", _quiet(["flake8", *python]))
        tally.add("mypy", _quiet(["mypy", "--strict",
                                  f"--cache-dir={CACHE}/mypy", *python]))


if __name__ == "__main__":
    verdict.main(lint)
