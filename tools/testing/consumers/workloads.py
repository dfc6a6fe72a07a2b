# SPDX-License-Identifier: GPL-2.0
"""The kernel's modules that we convert, and what their guests need."""

import functools
import hashlib
import lzma
import random
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Sequence, Union

from ..lab import debian, kernels
from ..lab.guest import Guest
from ..lab.host import need, output
from ..lab.kernels import Kernel
from . import outside
from .outside import HERE

Files = dict[str, Union[Path, str]]


def _scratch() -> Path:
    folder = outside.workshop(kernels.get("6.12")) / "data"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@functools.cache
def _pattern() -> Files:
    """Random bytes, and the sum of what each worker writes of them."""
    chunk, chunks = 65536, 128
    data = random.Random(0).randbytes((chunks + 3) * chunk)
    (_scratch() / "pattern").write_bytes(data)
    sums = {f"pattern.{n}.md5":
            hashlib.md5(data[n * chunk:(n + chunks) * chunk]).hexdigest()
            for n in range(4)}
    return {"pattern": _scratch() / "pattern", **sums}


@functools.cache
def _image() -> Files:
    """Some hundreds of the kernel's headers, and their sums."""
    need("squashfs-tools")
    tree = kernels.source() / "include/uapi/linux"
    output(["mksquashfs", tree, _scratch() / "image", "-noappend", "-all-root",
            "-comp", "lz4", "-all-time", "0"])
    sums = [f"{hashlib.md5(path.read_bytes()).hexdigest()}  "
            f"{path.relative_to(tree)}\n"
            for path in sorted(tree.rglob("*")) if path.is_file()]
    return {"image": _scratch() / "image", "image.md5": "".join(sums)}


@functools.cache
def _firewall() -> Files:
    """Debian's iptables with the libraries that it loads, and knock."""
    need("gcc", "libc6-dev")
    output(["gcc", "-O2", "-Wall", "-Werror", "-static", HERE / "knock.c",
            "-o", _scratch() / "knock"])
    root = debian.tree("amd64", "iptables", "libip4tc2", "libip6tc2",
                       "libxtables12", "libc6")
    wanted = (r"xtables-legacy-multi|libxt_(recent|standard)\.so|"
              r"lib(c|m|xtables|ip[46]tc)\.so\.\d+")
    return {"bin/knock": _scratch() / "knock",
            "lib64/ld-linux-x86-64.so.2":
                root / "lib/x86_64-linux-gnu/ld-linux-x86-64.so.2",
            **{str(path.relative_to(root)): path for path in root.rglob("*")
               if re.fullmatch(wanted, path.name)}}


@dataclass(frozen=True)
class Workload:
    name: str
    source: str             # a pattern in the kernel's tree
    kbuild: str
    stock: Sequence[str]    # Debian's own modules to load first, in order
    files: Callable[[], Files]

    def sources(self) -> dict[str, str]:
        return {**outside.read(kernels.source(), self.source),
                "Kbuild": self.kbuild}

    def guest(self, kernel: Kernel, module: Path) -> Guest:
        files = dict(self.files())
        setup = ""
        # The debug kernel has what it needs built in.
        for name in self.stock if kernel.name in kernels.STOCK else ():
            packed = next(kernel.image.parents[1].rglob(f"{name}.ko.xz"))
            plain = _scratch() / packed.stem
            plain.write_bytes(lzma.decompress(packed.read_bytes()))
            files[f"modules/{plain.name}"] = plain
            setup += f"load {name}\n"
        files["workload.sh"] = setup + "".join(
            (HERE / "guest" / f"{script}.sh").read_text()
            for script in ("drive", self.name))
        return Guest(kernel, [outside.shalloc(kernel), module], files,
                     timeout=900)


NULL_BLK = Workload(
    "null_blk", "drivers/block/null_blk/*",
    "CONFIG_BLK_DEV_NULL_BLK := m\ninclude $(src)/Makefile\n",
    ["configfs"], _pattern)
SQUASHFS = Workload(
    "squashfs", "fs/squashfs/*", "include $(src)/Makefile\n", ["loop"], _image)
XT_RECENT = Workload(
    "xt_recent", "net/netfilter/xt_recent.c", "obj-m += xt_recent.o\n",
    ["x_tables", "ip_tables", "iptable_filter"], _firewall)
