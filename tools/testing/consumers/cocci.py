# SPDX-License-Identifier: GPL-2.0
"""Tests of the scripts in tools/coccinelle."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Callable, Mapping

from ..lab import kernels
from ..lab.host import TOP, Command, need, output
from ..lab.verdict import Tally
from . import choice, outside

SCRIPTS = TOP / "tools/coccinelle"
SAMPLES = outside.HERE / "samples"
CONVERT: Command = [sys.executable, SCRIPTS / "convert.py"]

SAVED: dict[str, Callable[[str], str]] = {
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "mixed line ends": lambda text: text.replace(";\n", ";\r\n"),
    "a byte order mark": lambda text: "\ufeff" + text,
}
FREE = "void f(void *p) { kfree(p); }\n"


def converted(files: Mapping[str, str], *options: str) -> dict[str, str]:
    need("coccinelle")
    with tempfile.TemporaryDirectory() as folder:
        outside.put(Path(folder), files)
        output([*CONVERT, *options, folder])
        return outside.read(Path(folder))


def _run(files: Mapping[str, str], links: Mapping[str, str] = {},
         under: str = ".") -> tuple[dict[str, str], str]:
    """Convert the folder `under`. Return the files' text, and stderr."""
    with tempfile.TemporaryDirectory() as folder:
        outside.put(Path(folder), files)
        for name, target in links.items():
            Path(folder, name).symlink_to(target)
        said = subprocess.run([*CONVERT, under], cwd=folder, text=True,
                              capture_output=True).stderr
        return {name: Path(folder, name).read_bytes().decode()
                for name in files}, said


def _refuses(command: Command, reason: str) -> bool:
    done = subprocess.run(command, capture_output=True, text=True)
    return bool(done.returncode and not done.stdout and reason in done.stderr)


def _convert(tally: Tally) -> None:
    before = outside.read(SAMPLES, "sample.[ch]")
    after = converted(before)
    expected = {name: (SAMPLES / f"{name}.expected").read_text()
                for name in before}
    tally.add("convert: gives the expected text", after == expected)
    tally.add("convert: a second run changes nothing",
              converted(after) == after)
    tally.add("convert: nor does --diff",
              converted(before, "--diff") == before)
    tally.add("convert: kfree_rcu() with one argument",
              "shfree_rcu_mightsleep(p)" in converted(
                  {"old.c": "void f(void *p) { kfree_rcu(p); }\n"})["old.c"])

    for name in choice.selected(["6.12", "latest"]):
        built = outside.build(
            kernels.get(name), "the converted sample",
            {**after, "Kbuild": "obj-m += sample.o\n"}, ["W=1"])
        faults = built.warnings + built.kernel_frees()
        tally.add("\n".join([f"convert: the result builds on {name} with no "
                             "warning and no way to kfree", *faults]),
                  not faults)

    for form, saved in SAVED.items():
        got, said = _run({name: saved(text) for name, text in before.items()})
        tally.add(f"convert: converts a file with {form}, and keeps that",
                  got == {name: saved(expected[name]) for name in before})
    tally.add("convert: names what it leaves with the kernel unasked",
              re.findall(r"note: (\w+)", said) == ["kstrndup"])
    kept = "#define SHALLOC_KEEP_FILE\nvoid f(void) { %s(kmalloc(1, 0)); }\n"
    tally.add("convert: renames only the frees of a kept file",
              converted({"kept.c": kept % "kfree"})["kept.c"].replace(
                  "#include <linux/shalloc.h>\n", "") == kept % "shfree")

    tally.add("convert: refuses a folder with no C in it",
              _refuses([*CONVERT, outside.HERE / "guest"], "no C files"))
    tally.add("convert: the Coccinelle half refuses to run alone",
              _refuses(["spatch", "--very-quiet", "--sp-file",
                        SCRIPTS / "convert.cocci", SAMPLES / "sample.c"],
                       "through convert.py"))


def _unusual_places(tally: Tally) -> None:
    foreign = {"lib/deep/linked.c": FREE, "common/shared.h": FREE,
               "m/template.c.in": FREE, "m/README.md": FREE}
    after, said = _run({
        **foreign, "m/sub/real.c": FREE,
        "m/main.c": '#include "../common/shared.h"\n'}, {
        "m/lib": "../lib", "m/again": "sub", "m/sub/loop": "..",
        "m/alias.c": "sub/real.c", "m/lost.c": "nowhere"}, "m")
    tally.add("convert: names each free that it cannot reach, and no other",
              sorted(re.findall(r"(?m)^(\S+): warning", said)) == [
                  "m/../common/shared.h:1", "m/lib/deep/linked.c:1",
                  "m/lost.c", "m/template.c.in:1"])
    tally.add("convert: changes no folder that a link leads out to",
              foreign.items() <= after.items())
    tally.add("convert: a file with several names is converted once",
              "shfree" in after["m/sub/real.c"] and "1 of 2 files" in said)


def _fallbacks(tally: Tally) -> None:
    """A module that defines the kernel's calls, and includes fragments."""
    before = outside.read(SAMPLES / "fallbacks", "**/*")
    after, said = _run(before)
    lost = [line for line in before["compat.h"].splitlines()
            if "/* stays */" in line and line not in after["compat.h"]]
    tally.add("\n".join(["convert: leaves the module's own definitions alone",
                         *lost]), not lost)
    tally.add("convert: converts what is included, whatever its name",
              "shfree(" in after["parts/release.inc"] and
              "shalloc(" in after["parts/steps.def"] and "warning" not in said)
    tally.add("convert: a second run changes neither",
              _run(after)[0] == after)
    for name in choice.selected(["6.12", "latest"]):
        built = outside.build(kernels.get(name), "the converted fallbacks",
                              after)
        faults = built.warnings + built.kernel_frees()
        tally.add("\n".join([f"convert: those build on {name} with no warning "
                             "and no way to kfree", *faults]), not faults)
    tally.add("convert: names an own free that a newer kernel would replace",
              "a.c:4: warning: kfree_nolock" in _run({
                  "a.c": "#define kfree_nolock kfree\n\n" +
                  FREE.replace("kfree", "kfree_nolock")})[1])


def _warned(files: Mapping[str, str]) -> list[str]:
    """The text of each line that handoff.cocci warns of."""
    with tempfile.TemporaryDirectory() as folder:
        outside.put(Path(folder), files)
        said = output(["spatch", "--very-quiet", "--sp-file",
                       SCRIPTS / "handoff.cocci", "--dir", folder])
    return [files[name].split("\n")[int(line) - 1] for name, line in
            re.findall(r"([\w.]+):(\d+): warning", said)]


def _handoff(tally: Tally) -> None:
    before = outside.read(SAMPLES, "handoff*.[ch]")
    for when, files in ("before", before), ("after", converted(before)):
        marked = [line for name in sorted(files)
                  for line in files[name].split("\n") if "/* warns */" in line]
        tally.add(f"handoff: warns of the {len(marked)} marked lines and no "
                  f"other, {when} conversion",
                  bool(marked) and _warned(files) == marked)


def test(tally: Tally) -> None:
    need("coccinelle")
    _convert(tally)
    _unusual_places(tally)
    _fallbacks(tally)
    _handoff(tally)
