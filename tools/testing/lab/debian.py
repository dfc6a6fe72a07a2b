# SPDX-License-Identifier: GPL-2.0
"""Unpack Debian packages into the cache, without root or installation."""

import functools
import re
import shutil
import tempfile
from pathlib import Path

from .host import CACHE, LabError, cached, locked, output, step


@functools.cache
def _apt(arch: str) -> list[str]:
    """Options that give apt fresh, private package lists for `arch`."""
    if not shutil.which("apt-get"):
        raise LabError(
            "kernels come from Debian's packages, and this machine has no "
            "apt-get. Name your own kernel and a static busybox:\n"
            "  make demo KERNEL=/path/to/vmlinuz KDIR=/path/to/headers "
            "BUSYBOX=/path/to/busybox")
    state = CACHE / "apt" / arch
    (state / "lists" / "partial").mkdir(parents=True, exist_ok=True)
    (state / "status").touch()
    options = [f"-o{setting}" for setting in (
        f"Dir::State::lists={state}/lists", f"Dir::Cache={state}",
        f"Dir::State::status={state}/status", f"APT::Architecture={arch}",
        f"APT::Architectures={arch}", "APT::Sandbox::User=root",
        "Acquire::Languages=none", "Acquire::Retries=3")]
    with locked(state):
        step(f"reading Debian's {arch} package lists",
             ["apt-get", *options, "update"])
    return options


def host_arch() -> str:
    if not shutil.which("dpkg"):
        return "amd64"
    return output(["dpkg", "--print-architecture"]).strip()


def dependency(package: str, pattern: str, arch: str) -> str:
    """The first package that `package` depends on and `pattern` matches."""
    text = output(["apt-cache", *_apt(arch), "depends", package])
    found = re.search(rf"Depends: ({pattern})$", text, re.M)
    if not found:
        raise LabError(f"apt knows no package {package} for {arch}; are "
                       "Debian 12's security updates in your sources?")
    return found[1]


def names(prefix: str, arch: str) -> set[str]:
    """The packages that can be had, whose names start with `prefix`."""
    return set(output(["apt-cache", *_apt(arch), "pkgnames", prefix]).split())


def unpack(packages: list[str], arch: str, folder: Path) -> None:
    with tempfile.TemporaryDirectory(dir=folder) as debs:
        step(f"downloading {' '.join(packages)}",
             ["apt-get", *_apt(arch), "download", *packages], Path(debs))
        for deb in Path(debs).glob("*.deb"):
            output(["dpkg-deb", "-x", deb, folder])


def tree(arch: str, *packages: str) -> Path:
    """A folder with the files of these packages."""
    name = f"packages/{packages[0]}-{arch}"
    with cached(name) as folder:
        if folder:
            unpack(list(packages), arch, folder)
    return CACHE / name
