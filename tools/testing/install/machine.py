# SPDX-License-Identifier: GPL-2.0
"""A sandbox that passes for a user's machine, and booting what was built."""

import contextlib
import dataclasses
import os
import shlex
from pathlib import Path
from typing import Iterator

from ..lab import initramfs
from ..lab.guest import Guest
from ..lab.host import TOP, need, output
from ..lab.kernels import Kernel
from ..lab.verdict import Tally
from . import deb, sandbox
from .sandbox import Sandbox

CHECKOUT = shlex.quote(str(TOP))
CHECKS = TOP / "tools/testing/install/guest.sh"
NEXT = "99.0"
APT = "apt-get --yes --no-install-recommends"
# A converted module, which can do without shalloc.
DRIVER = {
    "Kbuild": """obj-m += converted.o
SHALLOC_CONVERT := auto
SHALLOC ?= /usr/src/shalloc
-include $(SHALLOC)/tools/package/consumer.mk
""",
    "converted.c": """#include <linux/module.h>
#include <linux/slab.h>
static int __init start(void)
{
\tkfree(kstrdup("text", GFP_KERNEL));
\treturn 0;
}
module_init(start);
MODULE_LICENSE("GPL");
""",
    "dkms.conf": """PACKAGE_NAME="a-converted"
PACKAGE_VERSION="1.0"
AUTOINSTALL="yes"
BUILT_MODULE_NAME[0]="converted"
DEST_MODULE_LOCATION[0]="/updates/dkms"
BUILD_DEPENDS[0]="shalloc"
"""}


def release(kernel: Kernel) -> str:
    return kernel.headers.name.removeprefix("linux-headers-")


def add_headers(box: Sandbox, kernel: Kernel) -> None:
    """What a headers package would leave, but linked to the cache."""
    name, headers = release(kernel), shlex.quote(str(kernel.headers))
    box.output(f"""
        mkdir /lib/modules/{name}
        ln -s {headers} /lib/modules/{name}/build
        cp {headers}/.config /boot/config-{name}
        for file in {headers}/../../lib/modules/{name}/modules.* \\
                {headers}/../../../lib/modules/{name}/modules.*; do
            [ ! -f "$file" ] || cp "$file" /lib/modules/{name}
        done
        depmod {name}""")


def variant(box: Sandbox, kernel: Kernel, name: str, settings: str) -> Kernel:
    """A stock kernel's headers as release `name`, with these lines of make."""
    headers = box.home / f"linux-headers-{name}"
    box.output(f"cp -RL {shlex.quote(str(kernel.headers))} {headers}")
    with open(headers / ".kernelvariables", "a") as file:
        file.write(f"override KERNELRELEASE = {name}\n{settings}\n")
    return dataclasses.replace(kernel, headers=headers)


def too_old(box: Sandbox, kernel: Kernel) -> Kernel:
    return variant(box, kernel, "5.4.0-old",
                   "override VERSION = 5\noverride PATCHLEVEL = 4")


def too_new(box: Sandbox, kernel: Kernel) -> Kernel:
    """One that takes a page with a negative count for a frozen one."""
    header = box.home / "frozen/linux/page_ref.h"
    header.parent.mkdir(parents=True)
    header.write_text("""
        #pragma once
        #include_next <linux/page_ref.h>
        static inline int unless_frozen(int n) { return n < 0 ? 0 : n; }
        #define page_ref_count(page) unless_frozen(page_ref_count(page))
        """)
    return variant(box, kernel, "9.0.0-new", f"CC += -I{box.home}/frozen")


def system_folders() -> list[Path]:
    """All that installing writes to, wherever the host's links lead."""
    real = {Path(name).resolve() for name in (
        "/etc", "/lib", "/sbin", "/usr", "/usr/local", "/usr/share", "/var",
        "/var/cache", "/var/lib", "/var/log") if os.path.isdir(name)}
    return sorted(path for path in real if not real & set(path.parents))


@contextlib.contextmanager
def new_machine(kernel: Kernel) -> Iterator[Sandbox]:
    """This host as if it ran `kernel`, and had DKMS but no module of it."""
    with sandbox.covering(system_folders()) as box:
        for folder in ("/boot", "/lib/modules", "/usr/src", "/var/lib/dkms"):
            box.blank(folder)
        box.output("rm -f /var/lib/man-db/auto-update; mkdir bin")
        uname = box.home / "bin/uname"
        uname.write_text(f'#!/bin/sh\n[ "$*" != -r ] || exec echo '
                         f'{release(kernel)}\nexec /bin/uname "$@"\n')
        uname.chmod(0o755)
        box.step("installing DKMS in a private root",
                 f"{APT} update; {APT} install --reinstall dkms")
        add_headers(box, kernel)
        yield box


def fetch(box: Sandbox, modules: dict[str, str]) -> list[Path]:
    """Plain copies, under these names, of the modules at these paths."""
    for name, path in modules.items():
        box.output(f"xz -dcf {path} >{name}.ko")
    return [box.home / f"{name}.ko" for name in modules]


def boot(tally: Tally, title: str, kernel: Kernel, box: Sandbox,
         module: str, consumers: dict[str, str]) -> None:
    """Run the modules at these paths, and shalloc-top if it is installed."""
    copies = fetch(box, {"shalloc": module, **consumers})
    files = {"check.sh": CHECKS}
    script = f". /check.sh; check_consumers {' '.join(consumers)}"
    if box.output("command -v shalloc-top || true"):
        box.output("cp $(command -v shalloc-top) .")
        files["bin/shalloc-top"] = box.home / "shalloc-top"
        files.update(initramfs.libraries(box.home / "shalloc-top"))
        script += f"; check_top {next(iter(consumers))}"
    tally.run(Guest(kernel, copies, files, cpus=2, memory=512), title, script)


def installed(kernel: Kernel, name: str) -> str:
    return f"$(modinfo -k {release(kernel)} -n {name})"


def clone_into(box: Sandbox, name: str = "shalloc") -> None:
    """Of the last commit: what is not committed is not tested here."""
    need("git")
    output(["git", "clone", TOP.as_uri(), box.home / name])


def successor(box: Sandbox) -> None:
    """The folder "next" gets a version whose inline paths differ."""
    clone_into(box, "next")
    for name in deb.VERSIONS:
        file = box.home / "next" / name
        file.write_text(file.read_text().replace(deb.version(), NEXT))
    box.output("echo '#define __SHALLOC_NEXT' "
               ">>next/shalloc/include/linux/shalloc/fast.h")


def write_driver(folder: Path) -> None:
    folder.mkdir()
    for name, text in DRIVER.items():
        (folder / name).write_text(text)
