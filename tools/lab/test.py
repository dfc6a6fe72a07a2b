# SPDX-License-Identifier: GPL-2.0
"""The test targets of the Makefile."""

import argparse

import ktap
import verdict
from verdict import Tally


def kunit_uml(tally: Tally) -> None:
    guest = ktap.guest_for("uml")
    ktap.run(tally, guest)
    ktap.run(tally, guest, "secure=1 track=1")


def kunit_qemu(tally: Tally) -> None:
    ktap.run(tally, ktap.guest_for("debug"))


def main() -> None:
    targets = {"kunit": kunit_uml, "kunit-qemu": kunit_qemu}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=targets)
    verdict.main(targets[parser.parse_args().target])


if __name__ == "__main__":
    main()
