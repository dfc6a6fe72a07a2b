# SPDX-License-Identifier: GPL-2.0
"""Build a module as its author would: in its own folder, against ours."""

import functools
import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Mapping, Sequence

from ..lab import modules
from ..lab.host import TOP, locked, output, step
from ..lab.kernels import Kernel

HERE = Path(__file__).resolve().parent
INCLUDE = TOP / "shalloc/include"

# What a module must not import once any of its blocks are ours.
FREES = re.compile(r"kv?(free|realloc)(_(const|link|sensitive|strarray|"
                   r"call_rcu|noprof))?|ksize|bitmap_free")


@dataclass(frozen=True)
class Built:
    module: Path
    warnings: list[str]

    def kernel_frees(self) -> list[str]:
        """The kernel's ways to free or resize that it still imports."""
        names = output(["nm", "-uj", self.module]).split()
        return [name for name in names if FREES.fullmatch(name)]


def workshop(kernel: Kernel) -> Path:
    return modules.folder_for(kernel, ["consumers"])


@functools.cache
def shalloc(kernel: Kernel) -> Path:
    """shalloc.ko, with its Module.symvers beside it."""
    module = modules.build(kernel)[0]
    workshop(kernel).mkdir(exist_ok=True)
    with locked(modules.folder_for(kernel)):
        symbols = (modules.folder_for(kernel) / "Module.symvers").read_text()
        put(workshop(kernel), {"Module.symvers": symbols})
        return Path(shutil.copy(module, workshop(kernel)))


def read(folder: Path, pattern: str = "*") -> dict[str, str]:
    return {path.name: path.read_text() for path in folder.glob(pattern)}


def put(folder: Path, files: Mapping[str, str]) -> None:
    """Write only what has changed, so that make has little to do."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        path = folder / name
        if not path.exists() or path.read_text() != text:
            path.write_text(text)


def build(kernel: Kernel, title: str, files: Mapping[str, str],
          options: Sequence[str] = ()) -> Built:
    """`files` are its sources and its Kbuild."""
    folder = workshop(kernel) / re.sub(r"\W+", "-", title)
    symbols = shalloc(kernel).with_name("Module.symvers")
    ours = (f"ccflags-y += -I{modules.headers(kernel)}\n"
            f"KBUILD_EXTRA_SYMBOLS := {symbols}\n")
    with locked(folder):
        put(folder, {**files, "Kbuild": files["Kbuild"] + ours})
        said = step(f"building {title} for {kernel.name}",
                    [*kernel.make(), "-s", f"M={folder}", "KCFLAGS=-g0",
                     *options, "CONFIG_DEBUG_INFO_BTF_MODULES=", "modules"])
        warnings = [line for line in said.splitlines()
                    if re.search(r"\d: warning|WARNING", line)]
        # A later run would find the objects made, and hear no warning.
        for stale in folder.glob("*.o") if warnings else ():
            stale.unlink()
    return Built(next(folder.glob("*.ko")), warnings)
