# SPDX-License-Identifier: GPL-2.0
"""Consumers that were built against other headers, which must not load."""

import re
import shutil
import tempfile
from pathlib import Path

from ..lab import modules
from ..lab.host import TOP, output
from ..lab.kernels import Kernel
from ..lab.verdict import Tally


def _namespace(include: Path) -> str:
    return output([TOP / "shalloc/kernel/probe.sh", "digest",
                   include]).split()[-1]


def _after_each_change() -> list[str]:
    """The namespace when one public header differs by a character."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(shutil.copytree(TOP / "shalloc/include/linux",
                                    Path(folder, "linux")))
        found = []
        for header in sorted(copy.rglob("*.h")):
            text = header.read_bytes()
            header.write_bytes(text + b";")
            found.append(_namespace(Path(folder)))
            header.write_bytes(text)
    return found


def consumers(tally: Tally, kernel: Kernel) -> list[Path]:
    """The example as it is with other headers, and as it was with 0.1.0's.

    Its symbols' versions stay right, so CONFIG_MODVERSIONS cannot tell.
    """
    folder = modules.folder_for(kernel)
    ours, others = _namespace(TOP / "shalloc/include"), _after_each_change()
    tally.add(f"{kernel.name}: each public header is in the digest",
              len({ours, *others}) == len(others) + 1 > 1)
    exports = re.findall(r"shalloc/shalloc\t\w+\t(.*)",
                         (folder / "Module.symvers").read_text())
    tally.add(f"{kernel.name}: each export is in the digest's namespace",
              set(exports) == {ours})

    example = (folder / "tools/example/shalloc_example.ko").read_bytes()
    edits = {"other_headers": (ours, others[0]),
             "no_digest": ("import_ns=", "something=")}
    for name, (old, new) in edits.items():
        (folder / f"{name}.ko").write_bytes(
            example.replace(old.encode(), new.encode()))
    return [folder / f"{name}.ko" for name in edits]
