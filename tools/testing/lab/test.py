# SPDX-License-Identifier: GPL-2.0
"""The test targets of the Makefile."""

import argparse
import os
import sys

from ..stock import stock
from ..torture import torture
from . import debian, kernels, ktap, verdict
from .host import LabError
from .kernels import Kernel
from .verdict import Tally

SHORT_TORTURE = 10      # seconds


def kunit_qemu(tally: Tally) -> None:
    ktap.on_debug(tally)


def on_kernel(tally: Tally, kernel: Kernel) -> None:
    stock.run(tally, kernel)
    torture.run(tally, kernel, SHORT_TORTURE)


def kunit(tally: Tally) -> None:
    latest = "latest" in os.environ.get("KERNEL", "").split("-")
    ktap.on_uml(tally, "uml-latest" if latest else "uml")


def test(tally: Tally) -> None:
    kernel = kernels.chosen()
    if debian.host_release():
        kunit(tally)
    else:
        tally.skip("KUnit", "its kernel is built from Debian's source")
    on_kernel(tally, kernel)


def test_all(tally: Tally) -> None:
    ktap.on_uml(tally, "uml")
    ktap.on_uml(tally, "uml-latest")
    for name in (*kernels.STOCK, "debug"):
        # A kernel that cannot be had, or built for, hides no other's result.
        try:
            kernel = kernels.get(name)
            on_kernel(tally, kernel)
            torture.run(tally, kernel, SHORT_TORTURE, "secure=1 track=1")
        except LabError as error:
            print(f"error: {error}", file=sys.stderr, flush=True)
            tally.add(f"{name}: its tests can run", False)
    kunit_qemu(tally)


def main() -> None:
    targets = {"test": test, "all": test_all, "kunit": kunit,
               "kunit-qemu": kunit_qemu}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=targets)
    verdict.main(targets[parser.parse_args().target])


if __name__ == "__main__":
    main()
