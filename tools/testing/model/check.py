# SPDX-License-Identifier: GPL-2.0
"""Check the Spin models exhaustively, and that they fail without each step."""

import os
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple, Optional

from ..lab import verdict
from ..lab.host import TOP, LabError, need, output, say, step
from ..lab.verdict import Tally
from .mutants import MUTANTS
from .scenarios import MODELS, SCENARIOS, Page

BUILD = TOP / "build/model"

# Two searches at a time stay under 2 GiB. One that needs more fails.
SEARCHES = min(os.cpu_count() or 1, 2)
MEMORY_MIB = 900
# Optimising the verifier takes as long as it saves.
GCC = ["gcc", "-O0", "-w", "-DSAFETY", "-DNOREDUCE", "-DCOLLAPSE",
       f"-DMEMLIM={MEMORY_MIB}"]
PAN = ["./pan", "-m100000", "-w23"]


class Result(NamedTuple):
    fault: Optional[str]
    states: int
    complete: bool
    log: Path


def build(model: str) -> None:
    """One verifier for all of a model's runs: it reads its settings."""
    folder = BUILD / f"{model}.pan"
    shutil.copytree(Path(__file__).parent, folder,
                    ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    # Spin crashes if it is given this many -D options.
    (folder / "mutants.h").write_text("".join(
        f"#define {name} {number}\n"
        for number, name in enumerate(MUTANTS, 1)))
    output(["spin", "-a", f"{model}.pml"], folder)
    step(f"building the verifier of {model}.pml",
         [*GCC, "-o", "pan", "pan.c"], folder)


def _fault(text: str) -> Optional[str]:
    """One of the model's faults by name, or else Spin's own complaint."""
    error = re.search(r"^pan:\d+: (.*)", text, re.MULTILINE)
    if not error:
        return None
    if error[1].startswith("invalid end state"):
        return "deadlock"
    named = re.search(r"fault_(\w+)", error[1])
    return named[1].replace("_", " ") if named else error[1]


def search(scenario: str, without: Optional[str] = None) -> Result:
    """Leave a log, which after a fault has each step that led to it."""
    settings = SCENARIOS[scenario]._asdict()
    for key in [key for key in settings if isinstance(settings[key], Page)]:
        settings |= {f"{key}_{field}": value
                     for field, value in settings.pop(key)._asdict().items()}
    settings["omitted"] = list(MUTANTS).index(without) + 1 if without else 0
    environment = {key: str(int(value)) for key, value in settings.items()}
    name = (without or scenario).lower()
    folder = BUILD / name
    folder.mkdir()
    model = MODELS[type(SCENARIOS[scenario])]
    (folder / "pan").symlink_to(f"../{model}.pan/pan")

    def pan(*options: str) -> str:
        return subprocess.run([*PAN, *options], cwd=folder, env=environment,
                              text=True, capture_output=True).stdout

    text = pan("-n")
    fault = _fault(text)
    log = folder / "log"
    log.write_text(text + (pan("-r") if fault else ""))
    states = re.search(r"(\S+) states, stored", text)
    if not states:
        raise LabError(f"the verifier gave no result: see {log}")
    complete = "errors: 0" in text and not re.search(
        r"not completed|depth too small|out of memory|MEMLIM", text)
    return Result(fault, int(float(states[1])), complete, log)


def _record(tally: Tally, title: str, ok: bool, result: Result) -> None:
    found = result.fault or ("no fault" if result.complete else "cut short")
    tally.add(f"{title}: {found} ({result.states:,} states)", ok)
    if not ok:
        print(f"     see {result.log.relative_to(TOP)}", flush=True)


def check(tally: Tally) -> None:
    need("spin", "gcc", "libc6-dev")
    shutil.rmtree(BUILD, ignore_errors=True)
    for model in MODELS.values():
        build(model)
    say(f"searching {len(SCENARIOS)} scenarios and {len(MUTANTS)} mutants")
    with ThreadPoolExecutor(SEARCHES) as pool:
        sound = pool.map(search, SCENARIOS)
        broken = pool.map(lambda name: search(MUTANTS[name].scenario, name),
                          MUTANTS)
        for name, result in zip(SCENARIOS, sound):
            _record(tally, name, result.complete, result)
        for (name, mutant), result in zip(MUTANTS.items(), broken):
            ok = result.fault == mutant.fault
            wanted = "" if ok else f", expected {mutant.fault}"
            _record(tally, f"without {name}{wanted}", ok, result)


if __name__ == "__main__":
    verdict.main(check)
