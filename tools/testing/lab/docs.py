# SPDX-License-Identifier: GPL-2.0
"""Build the manual. Any warning is an error."""

import os

from . import kernels, verdict
from .host import TOP, need, step


def build(tally: verdict.Tally) -> None:
    need("python3-sphinx", "perl")
    # conf.py takes kernel-doc, and its Sphinx extension, from there.
    os.environ["srctree"] = str(kernels.source())
    step("building the manual",
         ["sphinx-build", "-q", "-W", "--keep-going", "-E", "-d",
          "build/doctrees", "Documentation", "build/html"], TOP)
    tally.add("the manual builds without a warning, in build/html", True)


if __name__ == "__main__":
    verdict.main(build)
