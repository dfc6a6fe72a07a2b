# SPDX-License-Identifier: GPL-2.0
"""Build the manual, without a warning, and check the README's figures."""

import os
import re

from . import kernels, verdict
from .host import TOP, need, step


def _row(table: str, label: str) -> list[float]:
    """The numbers in a row of one of the manual's generated tables."""
    text = (TOP / f"Documentation/{table}.inc").read_text()
    return [float(number.replace(",", ""))
            for row in re.findall(rf"(?m)^{re.escape(label)}  (.*)", text)
            for number in re.findall(r"[\d,]+\.?\d*", row)]


def _headlines() -> list[str]:
    """What the README must say, by those tables."""
    lines = []
    for module in "nftables", "ipset", "openvswitch", "jool", "ipt_NETFLOW":
        timed = _row("modules-timed", module)
        lines.append(f"| {module} | {f'{timed[3]:.0f}% ' if timed else ''}"
                     f"| {_row('modules-6.12', module)[3]}% |")
    mean, floor = _row("performance/timed", "geometric mean")
    theirs, ours = _row("performance/memory", "8 to 1,000 bytes")[:2]
    return [*lines, f"run {mean:.1f} times as fast as on SLUB",
            f"they run {floor:.1f} times as fast",
            f"take {ours:.2f} times their size, and SLUB's {theirs:.2f}"]


def build(tally: verdict.Tally) -> None:
    need("python3-sphinx", "perl")
    # conf.py takes kernel-doc, and its Sphinx extension, from there.
    os.environ["srctree"] = str(kernels.source())
    step("building the manual",
         ["sphinx-build", "-q", "-W", "--keep-going", "-E", "-d",
          "build/doctrees", "Documentation", "build/html"], TOP)
    tally.add("the manual builds without a warning, in build/html", True)
    readme = " ".join((TOP / "README.md").read_text().split())
    missing = [line for line in _headlines() if line not in readme]
    tally.add("\n".join(["the README's figures are the tables'", *missing]),
              not missing)


if __name__ == "__main__":
    verdict.main(build)
