# SPDX-License-Identifier: GPL-2.0
"""Build the RPM packages into build/rpm."""

import shutil
import tempfile
from pathlib import Path

from ..advise import program
from ..lab import verdict
from ..lab.host import TOP, need, step
from ..lab.verdict import Tally
from . import deb

OUT = TOP / "build/rpm"


def build() -> list[Path]:
    need(*program.PACKAGES, "rpm")
    with tempfile.TemporaryDirectory() as folder:
        tree = deb.copy_source(Path(folder))
        shutil.make_archive(str(tree), "tar", folder, tree.name)
        macros = {"shalloc_version": deb.version(), "_topdir": folder,
                  "_sourcedir": folder}
        # need() has seen to the dependencies, which need not be RPMs here.
        step("building the packages",
             ["rpmbuild", "-bb", "--nodeps",
              *(f"--define={name} {text}" for name, text in macros.items()),
              tree / "tools/package/shalloc.spec"])
        shutil.rmtree(OUT, ignore_errors=True)
        OUT.mkdir(parents=True)
        return [Path(shutil.copy(rpm, OUT))
                for rpm in sorted(Path(folder).glob("RPMS/*/*.rpm"))]


def main(_: Tally) -> None:
    for rpm in build():
        print(rpm.relative_to(TOP))


if __name__ == "__main__":
    verdict.main(main, score=False)
