# SPDX-License-Identifier: GPL-2.0
"""The programs and data that the workloads need in a guest."""

import functools
import hashlib
import random
import re
from pathlib import Path
from typing import Union

from ..lab import debian, kernels
from ..lab.host import CACHE, TOP, cached, find, need, output
from .outside import HERE

Files = dict[str, Union[Path, str]]


def _scratch(name: str) -> Path:
    folder = TOP / "build/consumers"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / name


@functools.cache
def ours(name: str) -> Files:
    """One of programs/."""
    need("gcc", "libc6-dev")
    output(["gcc", "-O2", "-Wall", "-Werror", "-fno-strict-aliasing",
            "-D_GNU_SOURCE", "-static", HERE / f"programs/{name}.c",
            "-o", _scratch(name)])
    return {f"bin/{name}": _scratch(name)}


@functools.cache
def debians(package: str, *names: str) -> Files:
    """Programs of a package, with the libraries that they load."""
    need(package)
    folder = Path(str(find(package))).parent
    libraries = re.findall(r"(/\S+) \(0x", output(
        ["ldd", *(folder / name for name in names)]))
    return {**{f"bin/{name}": folder / name for name in names},
            **{library[1:]: Path(library) for library in libraries}}


def iptables(netflow: bool = False) -> Files:
    program = debians("iptables", "xtables-legacy-multi")
    folder = "usr/lib/x86_64-linux-gnu/xtables"
    roots = {"libxt_recent.so": Path("/"), "libxt_standard.so": Path("/")}
    if netflow:
        roots["libipt_NETFLOW.so"] = debian.tree("amd64",
                                                 "iptables-netflow-dkms")
    return {**program, **{f"{folder}/{name}": root / folder / name
                          for name, root in roots.items()}}


def jool() -> Files:
    """It speaks only to a module of its own version, so of the same release.

    That release's libraries come with it, in /jool.
    """
    name = f"packages/jool-tools-{debian.RELEASES[-1]}"
    with cached(name) as folder:
        if folder:
            debian.Archive(debian.RELEASES[-1], "amd64").unpack(
                ["jool-tools", "libc6", "libnl-3-200", "libnl-genl-3-200",
                 "libxtables12"], folder)
    wanted = ("jool", "ld-linux-x86-64.so.2", "libc.so.6", "libm.so.6",
              "libnl-3.so.200", "libnl-genl-3.so.200", "libxtables.so.12")
    return {f"jool/{path.name}": path for part in ("bin", "lib/x86_64-*")
            for path in (CACHE / name).glob(f"usr/{part}/*")
            if path.name in wanted}


@functools.cache
def pattern() -> Files:
    """Random bytes for null_blk: 128 chunks for each worker, overlapping."""
    _scratch("pattern").write_bytes(random.Random(0).randbytes(131 * 65536))
    return {"pattern": _scratch("pattern")}


@functools.cache
def image() -> Files:
    """A squashfs of some of the kernel's headers, and their sums."""
    need("squashfs-tools")
    tree = kernels.source() / "include/trace"
    output(["mksquashfs", tree, _scratch("image"), "-noappend", "-all-root",
            "-comp", "lz4", "-all-time", "0", "-mkfs-time", "0"])
    sums = [f"{hashlib.md5(path.read_bytes()).hexdigest()}  "
            f"{path.relative_to(tree)}\n"
            for path in sorted(tree.rglob("*")) if path.is_file()]
    return {"image": _scratch("image"), "image.md5": "".join(sums)}
