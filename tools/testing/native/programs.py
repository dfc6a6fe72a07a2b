# SPDX-License-Identifier: GPL-2.0
"""Build the library and the test programs, with the core as it stands."""

import hashlib
import os
import platform
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ..lab.host import TOP, locked, need, output, say

HERE = TOP / "tools/testing/native"
CORE = TOP / "shalloc"
STAMP = TOP / "kunit/stamp.h"
BUILD = TOP / "build/native"

# The core's files that are about other parts of the kernel alone.
LEFT_OUT = {"compat", "debugfs.c", "fault.c", "kernel", "memcg.c", "cgroup.c",
            "span.c", "trace.c", "track.c",
            "control.c", "profile.c", "rule.c", "sample.c", "stack.c"}

COMMON = ["-std=gnu11", "-D_GNU_SOURCE", "-g", "-pthread", "-Wall", "-Werror",
          f"-iquote{STAMP.parent}"]
KERNEL = ["-fno-strict-aliasing", "-fno-strict-overflow",
          "-fno-delete-null-pointer-checks", "-Wno-maybe-uninitialized",
          f"-I{BUILD}/include", f"-I{CORE}/include", f"-iquote{CORE}",
          f"-include{HERE}/kernel/kernel.h"]
X86 = ["-DCONFIG_X86=1"] if platform.machine() == "x86_64" else []
CHECKED = ["-O1", "-DCONFIG_NATIVE_CHECKS=1", "-fno-omit-frame-pointer",
           "-Wno-unknown-warning-option", "-Wno-gnu"]


def _make_headers() -> None:
    """An empty file for each kernel header: kernel.h stands in for all."""
    for source in CORE.rglob("*.[ch]"):
        for name in re.findall(r"#include <(.*)>", source.read_text()):
            header = BUILD / "include" / name
            if not (CORE / "include" / name).exists() and not header.exists():
                header.parent.mkdir(parents=True, exist_ok=True)
                header.touch()


def _with_core(*names: str) -> list[Path]:
    _make_headers()
    return [*(p for p in sorted(CORE.rglob("*.c"))
              if not LEFT_OUT & {p.name, p.parent.name}),
            *sorted(HERE.glob("kernel/*.c")), *(HERE / name for name in names)]


def _build(name: str, command: list[str], sources: list[Path],
           link: list[str]) -> Path:
    """Compile each source whose text, headers or command have changed."""
    target = BUILD / name
    folder = BUILD / "objects" / name
    headers = sorted([*CORE.rglob("*.h"), *HERE.rglob("*.h"), STAMP])
    context = repr(command).encode() + b"".join(map(Path.read_bytes, headers))

    def object_of(source: Path) -> Path:
        digest = hashlib.sha256(context + source.read_bytes()).hexdigest()
        return folder / f"{source.stem}-{digest[:16]}.o"

    def compile_one(source: Path) -> None:
        draft = objects[source].with_suffix(".tmp")
        output([*command, "-c", source, "-o", draft])
        draft.rename(objects[source])

    with locked(folder):
        folder.mkdir(exist_ok=True)
        objects = {source: object_of(source) for source in sources}
        stale = [source for source in sources if not objects[source].exists()]
        unused = set(folder.iterdir()) - set(objects.values())
        if stale or unused or not target.exists():
            say(f"building {target.relative_to(TOP)}")
            for path in (target, *unused):
                path.unlink(missing_ok=True)
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                list(pool.map(compile_one, stale))
            output([*command, *objects.values(), *link, "-o", target])
    return target


def library() -> Path:
    need("gcc", "libc6-dev")
    return _build(
        "libshalloc.so",
        ["gcc", *COMMON, *KERNEL, *X86, "-O2", "-flto", "-fPIC",
         "-fvisibility=hidden", "-ftls-model=initial-exec",
         "-fno-semantic-interposition", "-fno-builtin-malloc",
         "-fno-builtin-free", "-fno-builtin-realloc"],
        _with_core("malloc.c", "detour.c", "huge.c", "process.c"),
        ["-shared", "-Wl,-z,now,-z,defs,-z,nodelete"])


def plain(source: str) -> Path:
    """A program that knows only malloc(), and makes each call as written."""
    need("gcc", "libc6-dev")
    return _build(Path(source).stem, ["gcc", *COMMON, "-O2", "-fno-builtin"],
                  [HERE / source], [])


def race_test() -> Path:
    """Without CONFIG_X86, whose plain loads stand for acquires."""
    need("clang", "libclang-rt-dev", "llvm")
    return _build("races",
                  ["clang", *COMMON, *KERNEL, *CHECKED, "-fsanitize=thread",
                   "-DCONFIG_NATIVE_TSAN=1"],
                  _with_core("tests/rig.c", "tests/races.c"), [])


def fuzzer() -> Path:
    need("clang", "libclang-rt-dev", "llvm")
    return _build("fuzz",
                  ["clang", *COMMON, *KERNEL, *CHECKED, *X86,
                   "-fsanitize=fuzzer,address,undefined",
                   "-fno-sanitize-recover=all", "-DCONFIG_NATIVE_ASAN=1"],
                  _with_core("tests/rig.c", "tests/model.c", "tests/fuzz.c"),
                  [])
