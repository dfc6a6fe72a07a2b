# SPDX-License-Identifier: GPL-2.0
"""Build shalloc-advise: for a guest, or to replay samples."""

import functools
from pathlib import Path

from ..lab.host import TOP, locked, need, output

HERE = Path(__file__).resolve().parent
PACKAGES = ("gcc", "libc6-dev", "pkgconf", "libtracefs-dev",
            "libtraceevent-dev")


def _compile(name: str, *settings: str) -> Path:
    folder = TOP / "build/advise" / name
    with locked(folder):
        output(["make", "-C", TOP / "tools/advise",
                f"OUT=../../build/advise/{name}", *settings])
    return folder / "shalloc-advise"


@functools.cache
def static() -> Path:
    """For a guest that has no C library."""
    need(*PACKAGES)
    return _compile("static", "LDFLAGS=-static -s")


def replaying() -> Path:
    """With sanitizers, and a folder of samples for a kernel."""
    need("gcc", "libc6-dev")
    return _compile("replay", "BACKEND=../testing/advise/replay.c",
                    "CFLAGS=-O1 -g -Werror -fsanitize=undefined,address "
                    "-fno-sanitize-recover=all")
