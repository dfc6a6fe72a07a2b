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
FREES = re.compile(r"kv?(free|realloc)(_(const|link|sensitive|strarray|atomic|"
                   r"call_rcu|nolock|node_align|noprof))*|ksize|bitmap_free|"
                   r"kmem_cache_(free(_bulk)?|destroy)|"
                   r"mempool_(free_slab|kv?free)")


@dataclass(frozen=True)
class Built:
    modules: list[Path]
    warnings: list[str]
    said: str       # all that make printed

    @property
    def module(self) -> Path:
        """The only one."""
        only, = self.modules
        return only

    def kernel_frees(self) -> list[str]:
        """The kernel's ways to free or resize that it still imports."""
        names = output(["nm", "-uj", *self.modules]).split()
        return [name for name in names if FREES.fullmatch(name)]


def workshop(kernel: Kernel) -> Path:
    return modules.folder_for(kernel, ["consumers"])


def checkout(kernel: Kernel) -> Path:
    """Looks like a checkout in which "make" has been run for `kernel`."""
    return workshop(kernel) / "checkout"


@functools.cache
def shalloc(kernel: Kernel) -> Path:
    """shalloc.ko. This also fills checkout()."""
    module = modules.build(kernel)[0]
    built, top = modules.folder_for(kernel), checkout(kernel)
    with locked(built):
        put(top, {"build/Module.symvers":
                  (built / "Module.symvers").read_text()})
        for name in "Makefile", "shalloc", "tools", "build/shalloc":
            if not (top / name).is_symlink():
                (top / name).symlink_to(
                    built / "shalloc" if "/" in name else TOP / name)
        return Path(shutil.copy(module, workshop(kernel)))


def lines(kernel: Kernel, word: str = "") -> str:
    """What the manual has a Kbuild say. `word` is for SHALLOC_CONVERT."""
    shalloc(kernel)
    return (f"SHALLOC_CONVERT := {word}\n" * bool(word) +
            f"SHALLOC ?= {checkout(kernel)}\n"
            "-include $(SHALLOC)/tools/package/consumer.mk\n")


def read(folder: Path, pattern: str = "*") -> dict[str, str]:
    return {str(path.relative_to(folder)): path.read_text("utf-8")
            for path in folder.glob(pattern) if path.is_file()}


def put(folder: Path, files: Mapping[str, str]) -> None:
    """Write only what has changed, so that make has little to do."""
    for name, text in files.items():
        path = folder / name
        if not path.exists() or path.read_text("utf-8") != text:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, "utf-8")


def folder_of(kernel: Kernel, title: str) -> Path:
    return workshop(kernel) / re.sub(r"\W+", "-", title)


def _culprits(folder: Path, said: str) -> list[Path]:
    """The objects whose sources the compiler spoke of, or else all."""
    objects = list(folder.rglob("*.o"))
    named = set(re.findall(r"([\w-]+)\.c\b", said))
    return [path for path in objects if path.stem in named] or objects


def build_alone(kernel: Kernel, title: str, files: Mapping[str, str],
                options: Sequence[str] = ()) -> Built:
    """`files` are its sources and its Kbuild. It does not use shalloc."""
    folder = folder_of(kernel, title)
    with locked(folder):
        put(folder, files)
        said = step(f"building {title} for {kernel.name}",
                    [*kernel.make(), "-s", f"M={folder}", "KCFLAGS=-g0",
                     *options, "CONFIG_DEBUG_INFO_BTF_MODULES=", "modules"])
        warnings = [line for line in said.splitlines()
                    if re.search(r"\d: warning|WARNING", line)]
        # A later run would find the objects made, and hear no warning.
        for stale in _culprits(folder, said) if warnings else ():
            stale.unlink()
    return Built(sorted(folder.rglob("*.ko")), warnings, said)


def build(kernel: Kernel, title: str, files: Mapping[str, str],
          options: Sequence[str] = (), word: str = "") -> Built:
    """The same, with shalloc's lines at the end of the Kbuild."""
    kbuild = files["Kbuild"] + lines(kernel, word)
    return build_alone(kernel, title, {**files, "Kbuild": kbuild}, options)
