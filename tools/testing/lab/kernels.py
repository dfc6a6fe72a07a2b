# SPDX-License-Identifier: GPL-2.0
"""The kernels we test on: Debian's own, and two built from its source."""

import hashlib
import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from . import debian
from .host import CACHE, JOBS, TOP, LabError, cached, need, step

# Our name for a stock kernel: its series, flavour and architecture.
STOCK = {
    "6.1": ("6.1", "amd64", "amd64"),
    "6.12": ("6.12", "amd64", "amd64"),
    "6.12-rt": ("6.12", "rt-amd64", "amd64"),
    "arm64": ("6.12", "arm64", "arm64"),
    "arm64-16k": ("6.12", "arm64-16k", "arm64"),
}
BUILT = ("uml", "debug")
NAMES = (*STOCK, *BUILT)


@dataclass(frozen=True)
class Kernel:
    name: str
    arch: str       # amd64, arm64 or um
    image: Path
    headers: Path

    def make(self) -> list[str]:
        """The start of a command that builds against this kernel."""
        cross = {"um": ["ARCH=um"],
                 "arm64": ["ARCH=arm64", "CROSS_COMPILE=aarch64-linux-gnu-"]}
        return ["make", JOBS, "-C", str(self.headers),
                *cross.get(self.arch, [])]


def source() -> Path:
    """Debian's 6.12 source tree."""
    need("xz-utils")
    with cached("source") as folder:
        if folder:
            debian.unpack(["linux-source-6.12"], debian.host_arch(), folder)
            step("unpacking the kernel source",
                 ["tar", "-xf", "usr/src/linux-source-6.12.tar.xz"], folder)
            shutil.rmtree(folder / "usr")
    return CACHE / "source" / "linux-source-6.12"


def _newest(series: str, flavour: str, arch: str) -> tuple[str, str]:
    """The image and the headers of the newest build that has both.

    The meta packages will not do: until a new build is signed, they name the
    one before it, whose headers have left the archive.
    """
    there = debian.names("linux-", arch)
    pattern = rf"linux-headers-({re.escape(series)}\.[^-]+(-\d+)?-{flavour})"
    builds = [found[1] for name in there
              if (found := re.fullmatch(pattern, name))]
    builds.sort(key=lambda build: [*map(int, re.findall(r"\d+", build))])
    for build in reversed(builds):
        for image in f"linux-image-{build}", f"linux-image-{build}-unsigned":
            if image in there:
                return image, f"linux-headers-{build}"
    raise LabError(f"apt knows no image and headers of Linux {series} "
                   f"for {flavour}")


def _stock(name: str) -> Kernel:
    series, flavour, arch = STOCK[name]
    need("gcc", "pahole", "libelf-dev",
         *(["gcc-aarch64-linux-gnu"] if arch == "arm64" else []))
    with cached(f"stock/{name}") as folder:
        if folder:
            image, headers = _newest(series, flavour, arch)
            common = debian.dependency(headers, ".*-common.*", arch)
            kbuild = debian.dependency(headers, "linux-kbuild-.*", arch)
            debian.unpack([image, headers, common], arch, folder)
            debian.unpack([kbuild], debian.host_arch(), folder)
            makefile = folder / "usr/src" / headers / "Makefile"
            makefile.write_text(makefile.read_text().replace(
                "/usr/src/", f"{folder}/usr/src/"))
    root = CACHE / "stock" / name
    return Kernel(name, arch, next(root.glob("boot/vmlinuz-*")),
                  next(root.glob("usr/src/*/Module.symvers")).parent)


def _built(name: str) -> Kernel:
    need("gcc", "libc6-dev", "flex", "bison", "bc", "libelf-dev", "perl")
    config = "".join((TOP / "kunit" / f"{part}.config").read_text()
                     for part in ("common", name))
    wanted = [line for line in config.splitlines()
              if line.startswith("CONFIG_")]
    digest = hashlib.sha256("\n".join(wanted).encode()).hexdigest()[:12]
    root = CACHE / "built" / f"{name}-{digest}"
    with cached(f"built/{root.name}") as folder:
        if folder:
            (folder / "wanted.config").write_text(config)
            make = ["make", JOBS, "-C", str(source()), f"O={folder}",
                    "ARCH=um" if name == "uml" else "ARCH=x86_64"]
            step(f"configuring the {name} kernel",
                 [*make, f"KCONFIG_ALLCONFIG={folder}/wanted.config",
                  "allnoconfig"])
            got = (folder / ".config").read_text().splitlines()
            lost = [line for line in wanted if line not in got]
            if lost:
                raise LabError(f"the {name} kernel lacks {' '.join(lost)}")
            step(f"building the {name} kernel, once", make)
    if name == "uml":
        return Kernel(name, "um", root / "linux", root)
    return Kernel(name, "amd64", root / "arch/x86/boot/bzImage", root)


def get(name: str) -> Kernel:
    if name not in NAMES:
        raise LabError(f"no kernel {name!r}; try one of {' '.join(NAMES)}")
    return _stock(name) if name in STOCK else _built(name)


def chosen() -> Kernel:
    """What KERNEL names: one of ours, or an image with headers in KDIR."""
    name = os.environ.get("KERNEL") or "6.12"
    if name in NAMES:
        return get(name)
    image, headers = Path(name), Path(os.environ.get("KDIR") or "/nowhere")
    if not image.is_file():
        raise LabError(f"KERNEL={name} is neither a kernel image nor one of "
                       f"{' '.join(NAMES)}")
    if not (headers / "Module.symvers").is_file():
        raise LabError(f"set KDIR to the headers of {name}: the folder that "
                       "holds its Module.symvers")
    arm64 = "CONFIG_ARM64=y" in (headers / ".config").read_text()
    return Kernel("own", "arm64" if arm64 else "amd64", image.resolve(),
                  headers.resolve())
