# SPDX-License-Identifier: GPL-2.0
"""The programs and data that the workloads need in a guest."""

import functools
import hashlib
import random
import re
from pathlib import Path
from typing import Union

from ..lab import kernels
from ..lab.host import TOP, find, need, output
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
            "-static", HERE / f"programs/{name}.c", "-o", _scratch(name)])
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


def iptables() -> Files:
    program = debians("iptables", "xtables-legacy-multi")
    plugins = Path("/usr/lib/x86_64-linux-gnu/xtables")
    return {**program, **{str(path)[1:]: path for path in (
        plugins / "libxt_recent.so", plugins / "libxt_standard.so")}}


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
