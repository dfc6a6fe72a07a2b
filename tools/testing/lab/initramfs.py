# SPDX-License-Identifier: GPL-2.0
"""Pack a guest's root file system, which needs neither root nor cpio."""

import os
import re
import stat
import subprocess
from pathlib import Path, PurePosixPath
from typing import Mapping, Union

from . import debian
from .host import TOP, LabError, find, need

# A path in the guest: the file to copy there, or its text.
Files = Mapping[str, Union[Path, str]]


def _entry(name: str, mode: int, data: bytes = b"",
           device: tuple[int, int] = (0, 0)) -> bytes:
    """One member of a cpio archive in the "newc" format."""
    label = name.encode() + b"\0"
    fields = (0, mode, 0, 0, 1, 0, len(data), 0, 0, *device, len(label), 0)
    head = b"070701" + b"".join(b"%08x" % field for field in fields) + label
    return head + bytes(-len(head) % 4) + data + bytes(-len(data) % 4)


def libraries(program: Path) -> dict[str, Path]:
    """What one of this machine's programs needs beside it in a guest."""
    listed = subprocess.run(["ldd", program], text=True, capture_output=True)
    return {name[1:]: Path(name)
            for name in re.findall(r"(?<=\s)/\S+", listed.stdout)}


def _busybox(arch: str) -> Files:
    own = os.environ.get("BUSYBOX")
    if own and not Path(own).is_file():
        raise LabError(f"BUSYBOX={own} is not a file")
    if not own and debian.host_release():
        root = debian.tree(arch, "busybox-static")
        return {"bin/busybox": next(root.glob("**/bin/busybox"))}
    if not own:
        need("busybox-static")
    program = Path(own or str(find("busybox-static")))
    return {"bin/busybox": program, **libraries(program)}


def write(archive: Path, arch: str, files: Files) -> None:
    """Busybox, our init and `files`, all of them executable."""
    scripts = TOP / "tools/testing/lab/guest"
    everything: Files = {**_busybox(arch), "init": scripts / "init",
                         "lib.sh": scripts / "lib.sh", **files}
    folders = {str(parent) for name in [*everything, "dev/console"]
               for parent in PurePosixPath(name).parents} - {"."}
    with open(archive, "wb") as out:
        for name in sorted(folders):
            out.write(_entry(name, stat.S_IFDIR | 0o755))
        out.write(_entry("dev/console", stat.S_IFCHR | 0o600, device=(5, 1)))
        for name, source in everything.items():
            data = (source.encode() if isinstance(source, str) else
                    source.read_bytes())
            out.write(_entry(name, stat.S_IFREG | 0o755, data))
        out.write(_entry("TRAILER!!!", 0))
