# SPDX-License-Identifier: GPL-2.0
"""Build our modules for a kernel, outside the checkout."""

import hashlib
import sys
from pathlib import Path
from typing import Sequence

from .host import CACHE, TOP, LabError, locked, step
from .kernels import Kernel


def _mirror(folder: Path, parts: Sequence[str]) -> None:
    """Link the sources into `folder`, since kbuild writes beside them."""
    sources = [TOP / "Kbuild", TOP / "kunit/stamp.h",
               *(path for part in parts for path in (TOP / part).rglob("*"))]
    for source in sources:
        link = folder / source.relative_to(TOP)
        if source.is_file() and not link.is_symlink():
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(source)


def folder_for(kernel: Kernel, options: Sequence[str] = ()) -> Path:
    """Where this checkout's modules for `kernel` are built."""
    key = f"{TOP} {kernel.headers} {' '.join(options)}"
    digest = hashlib.sha256(key.encode()).hexdigest()[:8]
    return CACHE / "modules" / f"{kernel.name}-{digest}"


def headers(kernel: Kernel) -> Path:
    """What a consumer includes, once build() has run."""
    return folder_for(kernel) / "shalloc/include"


def compile_all(kernel: Kernel, extra: Sequence[str],
                options: Sequence[str]) -> str:
    """Build, and return what the compiler had to say."""
    folder = folder_for(kernel, options)
    with locked(folder):
        _mirror(folder, ["shalloc", *extra])
        # Debugging information would add half to the time.
        said = step(f"building the modules for {kernel.name}",
                    [*kernel.make(), "-s", f"M={folder}", "KCFLAGS=-g0",
                     *options, f"SHALLOC_EXTRA={' '.join(extra)}",
                     "CONFIG_DEBUG_INFO_BTF_MODULES=", "modules"])
    verdict = folder / "shalloc/include/generated/shalloc-converts"
    if verdict.read_text() != "yes\n":
        raise LabError(f"{said}no module can be converted for {kernel.name}: "
                       f"{verdict.read_text()}")
    return said


def build(kernel: Kernel, extra: Sequence[str] = (),
          options: Sequence[str] = ()) -> list[Path]:
    """Build shalloc.ko and the modules in the folders `extra`."""
    print(compile_all(kernel, extra, options), end="", file=sys.stderr)
    return [path for part in ["shalloc", *extra]
            for path in (folder_for(kernel, options) / part).glob("*.ko")]
