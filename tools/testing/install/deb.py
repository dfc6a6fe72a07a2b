# SPDX-License-Identifier: GPL-2.0
"""Build the Debian packages into build/deb."""

import re
import shutil
import tempfile
from pathlib import Path

from ..advise import program
from ..lab import verdict
from ..lab.host import TOP, LabError, need, step
from ..lab.verdict import Tally

OUT = TOP / "build/deb"
# Where the version is written down, and the pattern that finds it.
VERSIONS = {
    "dkms.conf": r'PACKAGE_VERSION="(.*)"',
    "shalloc/module.c": r'MODULE_VERSION\("(.*)"\)',
    "tools/package/debian/changelog": r"shalloc \((.*)\)",
}


def version() -> str:
    found: dict[str, str] = {
        name: re.findall(pattern, (TOP / name).read_text())[0]
        for name, pattern in VERSIONS.items()}
    if len(set(found.values())) > 1:
        raise LabError("the versions differ: " + ", ".join(
            f"{number} in {name}" for name, number in found.items()))
    return found["dkms.conf"]


def copy_source(folder: Path) -> Path:
    """What a package is built from, in a new folder below this one."""
    tree = folder / f"shalloc-{version()}"
    for name in ("shalloc", "tools"):
        shutil.copytree(TOP / name, tree / name)
    for name in ("COPYING", "Kbuild", "Makefile", "dkms.conf"):
        shutil.copy(TOP / name, tree)
    return tree


def build() -> list[Path]:
    """Build in a copy, since Debian's tools want debian/ at the top."""
    need(*program.PACKAGES, "dpkg-dev", "debhelper", "dh-dkms")
    with tempfile.TemporaryDirectory() as folder:
        tree = copy_source(Path(folder))
        shutil.copytree(TOP / "tools/package/debian", tree / "debian")
        # need() has seen to the dependencies, less build-essential's C++.
        step("building the packages",
             ["env", "DEB_BUILD_OPTIONS=noautodbgsym", "dpkg-buildpackage",
              "--build=binary", "--no-sign", "--no-check-builddeps"], tree)
        shutil.rmtree(OUT, ignore_errors=True)
        OUT.mkdir(parents=True)
        return [Path(shutil.copy(deb, OUT))
                for deb in sorted(Path(folder).glob("*.deb"))]


def main(_: Tally) -> None:
    for deb in build():
        print(deb.relative_to(TOP))


if __name__ == "__main__":
    verdict.main(main, score=False)
