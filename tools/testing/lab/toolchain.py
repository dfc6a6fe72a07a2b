# SPDX-License-Identifier: GPL-2.0
"""Run another Debian release's compiler and kbuild tools on this machine.

A kernel's headers want the compiler and the C library of their own release.
Both are unpacked into the cache, and each program is started by a script that
names that library's loader. This needs neither root nor a chroot.
"""

import shlex
from pathlib import Path

from .debian import Archive
from .host import CACHE, cached

# What kbuild's tools link with, besides the compiler's own libraries.
KBUILD_NEEDS = r"lib(elf|dw|ssl)\d\S*"
LIBRARIES = r"lib(?!\S*(san\d|-dev|ctf|binutils|gprofng))\S+|zlib1g"


def adopt(programs: Path, root: Path) -> None:
    """Make the programs below `programs` use the libraries in `root`."""
    loader = next(root.glob("**/*-linux-gnu/ld-linux-*.so.*"))
    folders = list(root.glob("**/lib/*-linux-gnu"))
    # Before glibc 2.33 the loader lacks an option. Ours runs older programs.
    if b"--argv0" not in loader.read_bytes():
        loader = Path("/lib", loader.parent.name, loader.name)
        folders.insert(0, loader.parent)
    path = ":".join(map(str, folders))
    for program in list(programs.rglob("*")):
        if (program.is_symlink() or not program.is_file() or
                not program.stat().st_mode & 0o100 or ".so" in program.name):
            continue
        with open(program, "rb") as file:
            if file.read(4) != b"\x7fELF":
                continue
        real = program.rename(f"{program}.real")
        start = shlex.join([str(loader), "--library-path", path,
                            "--argv0", str(program), str(real)])
        program.write_text(f'#!/bin/sh\nexec {start} "$@"\n')
        program.chmod(0o755)


def get(archive: Archive, gcc: str, kbuild: str) -> Path:
    """A folder with `gcc`, such as gcc-14, and the libraries for `kbuild`."""
    name = f"toolchains/{archive.release}-{gcc}"
    with cached(name) as folder:
        if folder:
            parts = [gcc, *archive.dependencies([gcc], r"(gcc|cpp)-\S+", True),
                     *archive.dependencies([kbuild], KBUILD_NEEDS)]
            libraries = archive.dependencies(parts, LIBRARIES, True)
            # Before Linux 5.15 the kernel takes stdarg.h from the compiler.
            archive.unpack(sorted({*parts, *libraries, f"lib{gcc}-dev"}),
                           folder)
            for programs in "usr/bin", "usr/lib/gcc", "usr/libexec":
                adopt(folder / programs, folder)
    return CACHE / name
