# SPDX-License-Identifier: GPL-2.0
"""Unpack Debian packages into the cache, without root or installation."""

import functools
import platform
import re
import shutil
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Optional, Sequence

from .host import CACHE, LabError, cached, locked, output, step

# Where kernels come from, oldest first. The last one's backports count too.
RELEASES = ("bullseye", "bookworm", "trixie")
LISTS_STAY_FRESH = 3600     # seconds


@functools.cache
def host_release() -> Optional[str]:
    """This machine's code name, if it runs Debian."""
    file = Path("/etc/os-release")
    about: dict[str, str] = dict(re.findall(
        r'(?m)^(\w+)="?([^"\n]*)', file.read_text() if file.exists() else ""))
    if about.get("ID") != "debian" or not shutil.which("apt-get"):
        return None
    return about.get("VERSION_CODENAME")


def host_arch() -> str:
    return "arm64" if platform.machine() == "aarch64" else "amd64"


def _sources(release: str) -> str:
    """apt's sources for `release`, on the mirrors that this machine uses."""
    own = host_release()
    targets = output(["apt-get", "indextargets", "--no-release-info",
                      "--format", "$(RELEASE) $(REPO_URI)",
                      "Identifier: Packages", "Component: main"])
    # Other people's archives use Debian's code names too.
    mirrors = dict(sorted((line.split()[:2] for line in targets.splitlines()),
                          key=lambda pair: pair[1].endswith("/debian/")))
    main = mirrors.get(str(own)) or mirrors.get("stable")
    if not main:
        raise LabError(f"apt's sources name no mirror of Debian {own}")
    suites = {release: main}
    if f"{own}-security" in mirrors:
        suites[f"{release}-security"] = mirrors[f"{own}-security"]
    if release == RELEASES[-1]:
        suites[f"{release}-backports"] = main
    return "".join(f"deb {mirror} {suite} main\n"
                   for suite, mirror in suites.items())


@dataclass(frozen=True)
class Archive:
    """The packages of one release, for one architecture."""
    release: str
    arch: str

    def _apt(self) -> list[str]:
        """Options that give apt fresh package lists of its own."""
        state = CACHE / "apt" / f"{self.release}-{self.arch}"
        options = [f"-o{setting}" for setting in (
            f"Dir::Etc::SourceList={state}/sources.list",
            f"Dir::Etc::SourceParts={state}/none",
            f"Dir::State::lists={state}/lists", f"Dir::Cache={state}",
            "Dir::Cache::pkgcache=pkgcache.bin",
            f"Dir::State::status={state}/status",
            f"APT::Architecture={self.arch}",
            f"APT::Architectures={self.arch}", "APT::Sandbox::User=root",
            "Acquire::Languages=none", "Acquire::Retries=3")]
        stamp = state / "updated"
        with locked(state):
            if (not stamp.exists() or
                    time.time() - stamp.stat().st_mtime > LISTS_STAY_FRESH):
                for folder in "lists/partial", "none":
                    (state / folder).mkdir(parents=True, exist_ok=True)
                (state / "status").touch()
                (state / "sources.list").write_text(_sources(self.release))
                step(f"reading the package lists of {state.name}",
                     ["apt-get", *options, "--error-on=any", "update"])
                stamp.touch()
        return options

    def names(self, prefix: str) -> set[str]:
        """The packages that can be had, whose names start with `prefix`."""
        return set(output(["apt-cache", *self._apt(), "pkgnames",
                           prefix]).split())

    def dependencies(self, packages: Sequence[str], pattern: str,
                     recurse: bool = False) -> list[str]:
        """Those of the packages' dependencies that `pattern` matches."""
        text = output(["apt-cache", *self._apt(), "depends", "--important",
                       *(["--recurse"] if recurse else []), *packages])
        return sorted({found[1] for found in
                       re.finditer(rf"Depends: ({pattern})$", text, re.M)})

    def unpack(self, packages: Sequence[str], folder: Path) -> None:
        with tempfile.TemporaryDirectory(dir=folder) as debs:
            step(f"downloading {' '.join(packages)}",
                 ["apt-get", *self._apt(), "download", *packages], Path(debs))
            for deb in Path(debs).glob("*.deb"):
                output(["dpkg-deb", "-x", deb, folder])


def archives(arch: str) -> list[Archive]:
    """This machine's own release, and then the others from the newest."""
    own = host_release()
    if not own:
        raise LabError("this needs Debian's packages, and so a machine or a "
                       "container that runs Debian")
    return [Archive(release, arch)
            for release in dict.fromkeys([own, *reversed(RELEASES)])]


def tree(arch: str, *packages: str) -> Path:
    """A folder with the files of these packages, of this machine's release."""
    name = f"packages/{packages[0]}-{arch}"
    with cached(name) as folder:
        if folder:
            archives(arch)[0].unpack(packages, folder)
    return CACHE / name
