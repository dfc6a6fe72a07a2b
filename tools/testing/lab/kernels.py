# SPDX-License-Identifier: GPL-2.0
"""The kernels we test on: Debian's own, and four built from its source."""

import hashlib
import lzma
import os
import platform
import re
import shutil
import time
from dataclasses import dataclass
from pathlib import Path

from . import debian, fair, toolchain
from .debian import Archive
from .host import CACHE, JOBS, TOP, LabError, cached, locked, need, step

# The stock kernels of "make test-all". Any series that Debian has is a name
# too, with or without "-rt".
STOCK = ("5.10", "6.1", "6.12", "6.12-rt", "latest", "latest-rt", "arm64",
         "arm64-16k")
# The others, and the series that each is built from.
BUILT = {"uml": "6.12", "debug": "6.12", "uml-latest": "latest",
         "uml-fair": "latest"}
NAMES = (*STOCK, *BUILT)
STOCK_NAME = re.compile(r"(latest|\d+\.\d+)(-rt)?|arm64(-16k)?")
DEFAULT = "6.12"    # both Debian 12 and Debian 13 have it
LATEST_STAYS = 7 * 24 * 3600    # seconds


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

    @property
    def series(self) -> str:
        """Such as "6.12"."""
        text = (self.headers / "include/generated/utsrelease.h").read_text()
        return ".".join(re.findall(r"\d+", text)[:2])

    def older_than(self, series: str) -> bool:
        return _numbers(self.series) < _numbers(series)

    @property
    def stock(self) -> bool:
        return bool(STOCK_NAME.fullmatch(self.name))

    def has(self, option: str) -> bool:
        """Whether CONFIG_`option` is built in."""
        config = (self.headers / ".config").read_text()
        return f"CONFIG_{option}=y" in config.splitlines()

    def own_modules(self, *names: str) -> list[Path]:
        """A stock kernel's modules, each after those that it depends on.

        They are not compressed. One that is built in is left out.
        """
        root = self.headers.parents[2]
        folder = next(root.glob("**/lib/modules/*/kernel"))
        files = {_module_name(path): path for path in folder.rglob("*.ko*")}
        built_in = {_module_name(Path(line)) for line in
                    (folder.parent / "modules.builtin").read_text().split()}
        found: dict[str, Path] = {}

        def add(name: str) -> None:
            name = name.replace("-", "_")
            if name in found or name in built_in:
                return
            if name not in files:
                raise LabError(f"Linux {self.name} has no module {name}")
            plain = _decompressed(files[name], root / "modules")
            needs = re.search(rb"\0depends=([^\0]*)", plain.read_bytes())
            for other in needs[1].decode().split(",") if needs else ():
                if other:
                    add(other)
            found[name] = plain

        for name in names:
            add(name)
        return list(found.values())


def _numbers(text: str) -> list[int]:
    """A version, in a form that sorts."""
    return [*map(int, re.findall(r"\d+", text))]


def _module_name(path: Path) -> str:
    return path.name.partition(".")[0].replace("-", "_")


def _decompressed(module: Path, folder: Path) -> Path:
    if module.suffix == ".ko":
        return module
    plain = folder / module.stem
    with locked(folder):
        if not plain.exists():
            folder.mkdir(exist_ok=True)
            part = folder / "part"
            part.write_bytes(lzma.decompress(module.read_bytes()))
            part.rename(plain)
    return plain


def _image_packages(build: str, there: set[str]) -> list[str]:
    """The first of Debian's ways to package an image that is `there`."""
    ways = ([f"linux-image-{build}"], [f"linux-image-{build}-unsigned"],
            [f"linux-binary-unsigned-{build}", f"linux-modules-{build}"])
    return next((way for way in ways if there.issuperset(way)), [])


def _builds(archive: Archive, flavour: str) -> dict[str, str]:
    """Each series' newest build that has both an image and headers.

    The meta packages will not do: until a new build is signed, they name the
    one before it, whose headers may have left the archive, and whose modules
    the source package no longer fits.
    """
    there = archive.names("linux-")
    pattern = rf"linux-headers-((\d+\.\d+)[.+][^-]+(-\d+)?-{flavour})"
    builds = [found for name in there
              if (found := re.fullmatch(pattern, name)) and
              _image_packages(found[1], there)]
    builds.sort(key=lambda build: _numbers(build[1]))
    return {build[2]: build[1] for build in builds}


def _find(series: str, flavour: str, arch: str) -> tuple[Archive, str]:
    """Where a series is to be had, and its build there."""
    known: set[str] = set()
    for archive in debian.archives(arch):
        builds = _builds(archive, flavour)
        if series in builds:
            return archive, builds[series]
        known.update(builds)
    raise LabError(f"Debian has no image and headers of Linux {series} for "
                   f"{flavour}, only of {' '.join(sorted(known))}")


def _series(name: str) -> str:
    """The series of a kernel that is known by name."""
    name = BUILT.get(name, name).removesuffix("-rt")
    if name != "latest":
        return "6.12" if name.startswith("arm64") else name
    note = CACHE / "latest"
    with locked(note):
        if (not note.exists() or
                time.time() - note.stat().st_mtime > LATEST_STAYS):
            newest = [series for archive in debian.archives("amd64")[:2]
                      for series in _builds(archive, "amd64")]
            note.write_text(max(newest, key=_numbers))
        return note.read_text()


def source(name: str = DEFAULT) -> Path:
    """Debian's source tree of a series, or of the kernel with this name."""
    series = _series(name)
    package = f"linux-source-{series}"
    need("xz-utils")
    with cached(f"source/{package}") as folder:
        if folder:
            archive = _find(series, "amd64", "amd64")[0]
            packed = folder / "packed"
            packed.mkdir()
            archive.unpack([package], packed)
            step(f"unpacking the source of Linux {series}",
                 ["tar", "--strip-components=1", "-xf",
                  packed / f"usr/src/{package}.tar.xz"], folder)
            shutil.rmtree(packed)
    return CACHE / "source" / package


def _unpack_stock(archive: Archive, build: str, folder: Path) -> None:
    headers = f"linux-headers-{build}"
    wanted = [headers, *_image_packages(build, archive.names("linux-"))]
    # Newer kernels spread their image over several packages.
    parts = archive.dependencies(
        wanted, r"linux-(headers|base|binary|modules)-\S*\d\.\d\S*")
    archive.unpack([*wanted, *parts], folder)
    tools = Archive(archive.release, debian.host_arch())
    kbuild = archive.dependencies([headers], r"linux-kbuild-\S+")[0]
    tools.unpack([kbuild], folder)

    top = folder / "usr/src" / headers
    makefile = top / "Makefile"
    makefile.write_text(makefile.read_text().replace(
        "/usr/src/", f"{folder}/usr/src/"))
    if archive.release != debian.host_release():
        variables = top / ".kernelvariables"
        gcc = re.findall(r"gcc-\d+", variables.read_text())[0]
        root = toolchain.get(tools, gcc, kbuild)
        toolchain.adopt(folder / "usr/lib" / kbuild, root)
        # No BTF is made here, so any pahole will do.
        with open(variables, "a") as file:
            file.write(f"CC = {root}/usr/bin/{gcc}\n"
                       "override PAHOLE_VERSION = $(CONFIG_PAHOLE_VERSION)\n")


def _stock(name: str) -> Kernel:
    series = _series(name)
    if name.startswith("arm64"):
        arch, flavour, key = "arm64", name, name
    elif name.endswith("-rt"):
        arch, flavour, key = "amd64", "rt-amd64", f"{series}-rt"
    else:
        arch, flavour, key = "amd64", "amd64", series
    need("gcc", "pahole", "libelf-dev",
         *(["gcc-aarch64-linux-gnu"] if arch == "arm64" else []))
    with cached(f"stock/{key}") as folder:
        if folder:
            _unpack_stock(*_find(series, flavour, arch), folder)
    root = CACHE / "stock" / key
    images = [*root.glob("boot/vmlinuz-*"),
              *root.glob("usr/lib/modules/*/vmlinuz*")]
    return Kernel(name, arch, images[0],
                  next(root.glob("usr/src/*/Module.symvers")).parent)


def _built(name: str) -> Kernel:
    need("gcc", "libc6-dev", "flex", "bison", "bc", "libelf-dev", "perl")
    uml = name.startswith("uml")
    config = "".join((TOP / "kunit" / f"{part}.config").read_text()
                     for part in ("common", name))
    wanted = [line for line in config.splitlines()
              if line.startswith("CONFIG_")]
    key = "\n".join(wanted)
    label = name.replace("latest", _series(name))
    if name == "uml-fair":
        key += repr([fair.EDITS, fair.PERCPU_TEXT])
        label += f"-{_series(name)}"
    digest = hashlib.sha256(key.encode()).hexdigest()[:12]
    root = CACHE / "built" / f"{label}-{digest}"
    with cached(f"built/{root.name}") as folder:
        if folder:
            (folder / "wanted.config").write_text(config)
            tree = source(name)
            if name == "uml-fair":
                fair.make_tree(tree, folder / "tree")
                tree = folder / "tree"
            make = ["make", JOBS, "-C", str(tree), f"O={folder}",
                    "ARCH=um" if uml else "ARCH=x86_64"]
            step(f"configuring the {name} kernel",
                 [*make, f"KCONFIG_ALLCONFIG={folder}/wanted.config",
                  "allnoconfig"])
            got = (folder / ".config").read_text().splitlines()
            lost = [line for line in wanted if line not in got]
            if lost:
                raise LabError(f"the {name} kernel lacks {' '.join(lost)}")
            step(f"building the {name} kernel, once", make)
    if uml:
        return Kernel(name, "um", root / "linux", root)
    return Kernel(name, "amd64", root / "arch/x86/boot/bzImage", root)


def _known(name: str) -> bool:
    return name in BUILT or bool(STOCK_NAME.fullmatch(name))


def get(name: str) -> Kernel:
    if not _known(name):
        raise LabError(f"no kernel {name!r}; try one of {' '.join(NAMES)}")
    return _built(name) if name in BUILT else _stock(name)


def _own(image: Path, headers: Path) -> Kernel:
    arm64 = "CONFIG_ARM64=y" in (headers / ".config").read_text()
    return Kernel("own", "arm64" if arm64 else "amd64", image.resolve(),
                  headers.resolve())


def _running() -> Kernel:
    """The kernel that this machine runs, to be booted again in a guest."""
    release = platform.release()
    otherwise = ("; or name another kernel with KERNEL=/path/to/vmlinuz "
                 "KDIR=/path/to/headers")
    if _numbers(release) < [5, 10]:
        raise LabError(f"Linux {release} is older than 5.10: run a newer one"
                       + otherwise)
    headers = Path(os.environ.get("KDIR") or f"/lib/modules/{release}/build")
    if not (headers / "Module.symvers").is_file():
        raise LabError(f"{headers} has no kernel headers: install those of "
                       f"Linux {release}, from a package such as "
                       "linux-headers or kernel-devel" + otherwise)
    places = [Path(f"/boot/vmlinuz-{release}"),
              Path(f"/lib/modules/{release}/vmlinuz")]
    for image in places:
        if os.access(image, os.R_OK):
            return _own(image, headers)
    raise LabError(f"neither {places[0]} nor {places[1]} can be read: install "
                   "the kernel's image, or give a readable copy as KERNEL="
                   f"/path/to/vmlinuz KDIR={headers}")


def chosen() -> Kernel:
    """What KERNEL names: one of ours, or an image with headers in KDIR."""
    name = os.environ.get("KERNEL")
    if not name:
        return get(DEFAULT) if debian.host_release() else _running()
    if _known(name):
        return get(name)
    image, headers = Path(name), Path(os.environ.get("KDIR") or "/nowhere")
    if not image.is_file():
        raise LabError(f"KERNEL={name} is neither a kernel image nor one of "
                       f"{' '.join(NAMES)}")
    if not (headers / "Module.symvers").is_file():
        raise LabError(f"set KDIR to the headers of {name}: the folder that "
                       "holds its Module.symvers")
    return _own(image, headers)
