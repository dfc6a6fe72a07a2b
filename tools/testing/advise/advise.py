# SPDX-License-Identifier: GPL-2.0
"""Test shalloc-advise. PARTS=fit, which is no test, refits its estimate."""

import os

from ..consumers import choice
from ..lab import verdict
from ..lab.verdict import Tally
from . import estimates, fit, guests, samples

PARTS = {"samples": samples.test, "kernels": guests.test,
         "estimates": estimates.test}


def work(tally: Tally) -> None:
    if os.environ.get("PARTS") == "fit":
        return fit.refit(tally)
    for name in choice.among("PARTS", PARTS):
        PARTS[name](tally)


if __name__ == "__main__":
    verdict.main(work)
