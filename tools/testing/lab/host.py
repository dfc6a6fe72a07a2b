# SPDX-License-Identifier: GPL-2.0
"""The machine we run on: its folders, its commands and its packages."""

import contextlib
import fcntl
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Iterator, Optional, Sequence, Union

Command = Sequence[Union[str, Path]]

TOP = Path(__file__).resolve().parents[3]
CACHE = Path(os.environ.get("SHALLOC_CACHE") or Path(
    os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "shalloc")
).resolve()
JOBS = f"-j{os.cpu_count() or 1}"

# Debian package: a command or a file that shows it, or its equal, is there.
PACKAGES = {
    "apfsprogs": "/usr/sbin/mkapfs",
    "bc": "bc",
    "bison": "bison",
    "busybox-static": "busybox",
    "clang": "clang",
    "coccinelle": "spatch",
    "debhelper": "dh",
    "dh-dkms": "dh_dkms",
    "dmsetup": "/sbin/dmsetup",
    "dpkg-dev": "dpkg-buildpackage",
    "fakeroot": "fakeroot",
    "flake8": "flake8",
    "flex": "flex",
    "gcc": "gcc",
    "gcc-aarch64-linux-gnu": "aarch64-linux-gnu-gcc",
    "git": "git",
    "iptables": "/usr/sbin/xtables-legacy-multi",
    "kmod": "/sbin/depmod",
    "libc6-dev": "/usr/include/stdio.h",
    "libc6-dev-arm64-cross": "/usr/aarch64-linux-gnu/lib/libc.a",
    "libclang-rt-dev": "/usr/lib/llvm-*/lib/clang/*/lib/*/*rt.fuzzer*.a",
    "libelf-dev": "/usr/include/gelf.h",
    "libjemalloc2": "/usr/lib/*/libjemalloc.so.2",
    "libmimalloc-dev": "/usr/lib/*/libmimalloc.so",
    "libtcmalloc-minimal4": "/usr/lib/*/libtcmalloc_minimal.so.4",
    "libtraceevent-dev": "/usr/include/traceevent/event-parse.h",
    "libtracefs-dev": "/usr/include/*tracefs/tracefs.h",
    "lintian": "lintian",
    "llvm": "llvm-symbolizer",
    "mypy": "mypy",
    "pahole": "pahole",
    "perl": "perl",
    "pkgconf": "pkg-config",
    "python3-drgn": "drgn",
    "python3-matplotlib": "/usr/lib*/python3*/*-packages/matplotlib",
    "python3-sphinx": "sphinx-build",
    "qemu-system-arm": "qemu-system-aarch64",
    "qemu-system-x86": "qemu-system-x86_64",
    "redis-server": "redis-server",
    "rpm": "rpmbuild",
    "shellcheck": "shellcheck",
    "sparse": "sparse",
    "spin": "spin",
    "squashfs-tools": "mksquashfs",
    "xfsprogs": "/sbin/mkfs.xfs",
    "xz-utils": "xz",
}


class LabError(Exception):
    """A failure that its message explains without a traceback."""


def say(text: str) -> None:
    print(f"== {text}", file=sys.stderr, flush=True)


def environment() -> dict[str, str]:
    """Ours, less what an outer make would leak into a kernel build."""
    outer = {"MAKEFLAGS", "MFLAGS", "MAKELEVEL", "KDIR", "ARCH", "O", "M"}
    return {k: v for k, v in os.environ.items() if k not in outer}


def output(command: Command, cwd: Optional[Path] = None) -> str:
    """Run a short command and return what it printed."""
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=cwd, env=environment(), text=True,
                          capture_output=True, stdin=subprocess.DEVNULL)
    if done.returncode:
        raise LabError(f"{' '.join(words)} failed:\n"
                       f"{done.stdout}{done.stderr}")
    return done.stdout


def step(title: str, command: Command, cwd: Optional[Path] = None) -> str:
    """Run a long command, with a sign of life every 20 seconds."""
    say(title)
    start = time.monotonic()
    with subprocess.Popen([str(word) for word in command], cwd=cwd,
                          env=environment(), text=True, errors="replace",
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT) as child:
        while True:
            try:
                text = child.communicate(timeout=20)[0]
                break
            except subprocess.TimeoutExpired as late:
                lines = (late.output or b"").count(b"\n")
                say(f"{title}: {time.monotonic() - start:.0f} s, "
                    f"{lines} lines of output")
    if child.returncode:
        tail = "\n".join(text.splitlines()[-120:])
        raise LabError(f"{title} failed:\n{tail}")
    return text


def find(package: str) -> Optional[str]:
    """The command or file by which a package is known, if it is there."""
    sign = PACKAGES[package]
    if sign.startswith("/"):
        return next((str(p) for p in Path("/").glob(sign[1:])), None)
    return shutil.which(sign)


def need(*packages: str) -> None:
    """Install what is missing, or say what to install."""
    missing = [package for package in packages if not find(package)]
    if not missing:
        return
    names = " ".join(missing)
    if not shutil.which("apt-get"):
        raise LabError("please install your distribution's equals of these "
                       f"Debian packages: {names}")
    if os.geteuid():
        raise LabError(f"please run: sudo apt-get install {names}")
    os.environ["DEBIAN_FRONTEND"] = "noninteractive"
    with locked(CACHE / "apt"):
        step("updating the package lists", ["apt-get", "update"])
        step(f"installing {names}", ["apt-get", "install", "-y",
                                     "--no-install-recommends", *missing])


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other runs that share the cache away from `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(f"{path}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@contextlib.contextmanager
def cached(name: str) -> Iterator[Optional[Path]]:
    """Yield an empty cache folder to fill, or None if it is complete.

    A folder that an interrupted run left half full is started again.
    """
    folder = CACHE / name
    with locked(folder):
        if (folder / ".complete").exists():
            yield None
            return
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        yield folder
        (folder / ".complete").touch()
