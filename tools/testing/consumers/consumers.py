# SPDX-License-Identifier: GPL-2.0
"""Test the ways to convert a module, on other people's modules too."""

from ..lab import verdict
from ..lab.verdict import Tally
from . import (choice, cocci, compare, handoffs, header, kbuild, lkdtm, load,
               timed, words)

PARTS = {"header": header.test, "words": words.test, "kbuild": kbuild.test,
         "lkdtm": lkdtm.test, "handoffs": handoffs.test,
         "coccinelle": cocci.test, "load": load.test, "compare": compare.test,
         "timed": timed.test}


def work(tally: Tally) -> None:
    for name in choice.among("PARTS", PARTS):
        PARTS[name](tally)


if __name__ == "__main__":
    verdict.main(work)
