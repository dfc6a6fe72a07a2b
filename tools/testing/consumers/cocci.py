# SPDX-License-Identifier: GPL-2.0
"""Tests of the scripts in tools/coccinelle."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Mapping

from ..lab import kernels
from ..lab.host import TOP, Command, need, output
from ..lab.verdict import Tally
from . import choice, outside

SCRIPTS = TOP / "tools/coccinelle"
SAMPLES = outside.HERE / "samples"
CONVERT: Command = [sys.executable, SCRIPTS / "convert.py"]


def converted(files: Mapping[str, str], *options: str) -> dict[str, str]:
    need("coccinelle")
    with tempfile.TemporaryDirectory() as folder:
        outside.put(Path(folder), files)
        output([*CONVERT, *options, folder])
        return outside.read(Path(folder))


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

    with tempfile.TemporaryDirectory() as folder:
        for name, text in before.items():
            Path(folder, name).write_text(text, newline="\r\n")
        said = subprocess.run([*CONVERT, folder], capture_output=True,
                              text=True).stderr
        tally.add("convert: keeps CRLF line ends", all(
            Path(folder, name).read_bytes().decode() ==
            text.replace("\n", "\r\n") for name, text in expected.items()))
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
    _handoff(tally)
