# SPDX-License-Identifier: GPL-2.0
"""Follow Documentation/install.rst as a new user would, and boot the result.

PARTS= picks some of: staging, package, clone, checkout, built-in.
"""

import contextlib
import dataclasses
import os
import re
import shlex
import subprocess
from pathlib import Path
from typing import Iterator

from ..advise import program
from ..lab import initramfs, kernels, verdict
from ..lab.guest import Guest
from ..lab.host import JOBS, TOP, LabError, need, output
from ..lab.kernels import Kernel
from ..lab.verdict import Tally
from . import deb, sandbox
from .sandbox import Sandbox

CHECKOUT = shlex.quote(str(TOP))
CHECKS = TOP / "tools/testing/install/guest.sh"
NEXT = "99.0"
APT = "apt-get --yes --no-install-recommends"
# What apt, dpkg, man and DKMS keep for themselves, and folders that all share.
NOT_OURS = re.compile(
    r"/var/(log|cache|lib/(apt|dpkg))(/|$)|/var/lib/dkms/mok\.|"
    r"(/usr(/local)?)?(/(sbin|share(/doc|/man(/man8)?)?))?$")
# Debian's headers are configured for gcc. Leave out the flags clang lacks.
CLANG = ("CC=clang KCFLAGS=-Werror CONFIG_CC_IS_GCC= CONFIG_CC_IS_CLANG=y "
         "CONFIG_RETHUNK= CONFIG_SLS= CONFIG_INIT_STACK_ALL_ZERO= "
         "CONFIG_FTRACE_MCOUNT_USE_CC= CONFIG_CC_IMPLICIT_FALLTHROUGH= "
         "CONFIG_GCC_VERSION=0 CONFIG_DEBUG_INFO_BTF_MODULES=")


def release(kernel: Kernel) -> str:
    return kernel.headers.name.removeprefix("linux-headers-")


def add_headers(box: Sandbox, kernel: Kernel) -> None:
    """What a headers package would leave, but linked to the cache."""
    name, headers = release(kernel), shlex.quote(str(kernel.headers))
    box.output(f"""
        mkdir /lib/modules/{name}
        ln -s {headers} /lib/modules/{name}/build
        cp {headers}/.config /boot/config-{name}
        find {headers}/../../.. -path '*/lib/modules/{name}/modules.*' \\
            -exec cp -t /lib/modules/{name} {{}} +
        depmod {name}""")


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


def use_installed(tally: Tally, title: str, box: Sandbox, kernel: Kernel,
                  name: str) -> None:
    """Build the example by hand, and through DKMS as the package `name`."""
    tally.add(f"{title}: DKMS has installed the module",
              f"{release(kernel)}, x86_64: installed" in
              box.output("dkms status shalloc"))
    tally.add(f"{title}: the man page is there",
              "BYTES/S" in box.output(
                  "zcat -f $(find /usr/share/man/man8 /usr/local/share/man "
                  "-name 'shalloc-top.8*')"))
    said = box.step(f"{title}: building the example", f"""
        cp -r /usr/src/shalloc/tools/example mydriver
        make -C mydriver
        cp -r /usr/src/shalloc/tools/example /usr/src/{name}-1.0
        sed -i s/shalloc-example/{name}/ /usr/src/{name}-1.0/dkms.conf
        dkms install {name}/1.0""")
    # As make, the compiler and modpost spell it.
    warnings = re.findall(r".*(?:warning|WARNING):.*", said)
    tally.add("\n".join([f"{title}: the example builds without a warning",
                         *warnings]), not warnings)
    tally.add(f"{title}: modprobe would load shalloc first", re.findall(
        r"(\w+)\.ko", box.output("modprobe --show-depends -S $(uname -r) "
                                 "shalloc_example"))
              == ["shalloc", "shalloc_example"])
    boot(tally, title, kernel, box, installed(kernel, "shalloc"),
         {"by_hand": "mydriver/shalloc_example.ko",
          "by_dkms": installed(kernel, "shalloc_example")})


def successor(box: Sandbox) -> None:
    """The folder "next" gets a version whose inline paths differ."""
    clone_into(box, "next")
    for name in deb.VERSIONS:
        file = box.home / "next" / name
        file.write_text(file.read_text().replace(deb.version(), NEXT))
    file = box.home / "next/shalloc/include/linux/shalloc/fast.h"
    text, changes = re.subn(r"key \+ (?=\(unsigned long\)slot)", "key - ",
                            file.read_text())
    if not changes:
        raise LabError("fast.h no longer has the encoding that this changes")
    file.write_text(text)


def upgrade(tally: Tally, title: str, box: Sandbox, kernel: Kernel,
            command: str) -> None:
    """After use_installed(). DKMS's consumer must follow, and ours cannot."""
    successor(box)
    box.step(f"{title}: upgrading", f"cd next; {command}")
    built = {"shalloc": installed(kernel, "shalloc"),
             "by_dkms": installed(kernel, "shalloc_example"),
             "stale": "by_hand.ko"}
    tally.run(Guest(kernel, fetch(box, built), {"check.sh": CHECKS}, cpus=2,
                    memory=512), f"{title}, upgraded",
              ". /check.sh; check_upgrade")


def remove(tally: Tally, title: str, box: Sandbox, name: str, command: str,
           before: set[str]) -> None:
    box.step(f"{title}: uninstalling", f"""
        dkms remove {name}/1.0 --all
        rm -r /usr/src/{name}-1.0
        {command}""")
    left = sorted(path for path in box.written() - before
                  if not NOT_OURS.match(path))
    tally.add(" ".join([f"{title}: uninstalling leaves nothing", *left[:10]]),
              not left)


def staging(tally: Tally) -> None:
    with sandbox.covering(system_folders()) as box:
        make = f"make -C {CHECKOUT} DESTDIR=\"$PWD/a b\" PREFIX=/opt"
        before = box.written()
        box.step("staging", f"{make} install; {make} install")
        found = box.output("cd 'a b'; find -L . -type f").split()
        tally.add("staging: DESTDIR and PREFIX place the files", {
            "./opt/sbin/shalloc-top", "./opt/share/man/man8/shalloc-top.8",
            "./opt/sbin/shalloc-advise",
            "./opt/share/man/man8/shalloc-advise.8",
            "./opt/share/shalloc/convert.py",
            "./opt/share/shalloc/convert.cocci",
            "./usr/src/shalloc/shalloc/include/linux/shalloc.h"} < set(found)
            and box.written() == before)
        tally.add("staging: uninstalling leaves only folders", not box.output(
            f"{make} -s uninstall; find 'a b' ! -type d -o -name 'shalloc*'"))
        tally.add("staging: a relative PREFIX is refused",
                  box.refuses(f"{make} PREFIX=opt install", "absolute path"))
        for name in ("shalloc", f"shalloc-{deb.version()}"):
            own = f"'a b'/usr/src/{name}"
            box.output(f"mkdir {own}; touch {own}/Makefile")
            tally.add(f"staging: a checkout in /usr/src/{name} is left alone",
                      all(box.refuses(f"{make} {target}", "move it away")
                          for target in ("install", "uninstall")))
            box.output(f"rm {own}/Makefile; rmdir {own}")


def package(tally: Tally) -> None:
    need("lintian")
    debs = deb.build()
    lintian = subprocess.run(["lintian", "--allow-root", "--fail-on=error",
                              *debs])
    tally.add("package: lintian reports no error", not lintian.returncode)
    kernel, later = kernels.get("6.12"), kernels.get("6.1")
    # It sorts before shalloc, so only BUILD_DEPENDS gets the order right.
    name = "a-driver"
    with new_machine(kernel) as box:
        before = box.written()
        box.step("package: installing",
                 f"cd {CHECKOUT}; {APT} install ./build/deb/*.deb")
        use_installed(tally, "package", box, kernel, name)
        tally.add("package: make uninstall leaves the package alone",
                  box.refuses(f"make -C {CHECKOUT} uninstall", "apt-get"))

        upgrade(tally, "package", box, kernel,
                f"make deb; {APT} install ./build/deb/*.deb")

        without = box.written()
        add_headers(box, later)
        before |= box.written() - without
        by_hand = f"make -C mydriver KDIR=/lib/modules/{release(later)}/build"
        tally.add("another kernel: a consumer is told to build shalloc first",
                  box.refuses(f"{by_hand} clean; {by_hand}",
                              f"dkms install shalloc/{NEXT} -k "
                              f"{release(later)}"))
        box.step("another kernel: running DKMS's hook",
                 f"/etc/kernel/header_postinst.d/dkms {release(later)}; "
                 f"{by_hand}")
        boot(tally, "another kernel", later, box, installed(later, "shalloc"),
             {"by_hand": "mydriver/shalloc_example.ko",
              "by_dkms": installed(later, "shalloc_example")})
        remove(tally, "package", box, name,
               f"{APT} purge shalloc-dkms shalloc-tools", before)


def clone_into(box: Sandbox, name: str = "shalloc") -> None:
    """Of the last commit: what is not committed is not tested here."""
    need("git")
    output(["git", "clone", TOP.as_uri(), box.home / name])


def clone(tally: Tally) -> None:
    kernel = kernels.get("6.12")
    with new_machine(kernel) as box:
        clone_into(box)
        before = box.written()
        tally.add("clone: a kernel without headers is refused at once",
                  box.refuses("make -C shalloc install KERNELS=6.9.0",
                              "no kernel headers") and box.written() == before)
        box.step("clone: make install", "cd shalloc; make install")
        tally.add("clone: installing writes nothing to the clone",
                  not box.output("git -C shalloc status --short --ignored"))
        box.output("mv shalloc elsewhere")
        use_installed(tally, "clone", box, kernel, "shalloc-example")
        upgrade(tally, "clone", box, kernel, "make install")
        remove(tally, "clone", box, "shalloc-example",
               "cd next; make uninstall", before)


def checkout(tally: Tally) -> None:
    """Plain make with nothing installed, and with the other compiler."""
    need("clang")
    kernel = kernels.get("6.1")
    settings = f"{JOBS} KDIR={shlex.quote(str(kernel.headers))} {CLANG}"
    with sandbox.covering([]) as box:
        clone_into(box)
        box.step("checkout: building with clang", f"""
            make -C shalloc {settings}
            cp -r shalloc/tools/example mydriver
            make -C mydriver SHALLOC=$PWD/shalloc {settings}""")
        module = "shalloc/build/shalloc/shalloc.ko"
        tally.add("checkout: clang built the module", "clang version" in
                  box.output(f"readelf -p .comment {module}"))
        boot(tally, "checkout", kernel, box, module,
             {"by_clang": "mydriver/shalloc_example.ko"})


def built_in(tally: Tally) -> None:
    """Under overlays, the cached UML kernel needs only to be linked again."""
    source, kernel = kernels.source(), kernels.get("uml")
    tree, built = shlex.quote(str(source)), shlex.quote(str(kernel.headers))
    make = f"make {JOBS} -C {tree} O={built} ARCH=um"
    with sandbox.covering([source, kernel.headers]) as box:
        box.step("built in: building the kernel", f"""
            {CHECKOUT}/tools/package/add-to-kernel.sh {tree}
            {CHECKOUT}/tools/package/add-to-kernel.sh {tree}
            {tree}/scripts/config --file {built}/.config --enable SHALLOC
            {make} olddefconfig
            {make}
            cp {built}/linux .
            cp -r {CHECKOUT}/tools/example mydriver
            make -C mydriver KDIR={built} ARCH=um""")
        tally.add("built in: adding it twice adds it once", box.output(
            f"cd {tree}; cat Kbuild mm/Kconfig mm/Makefile"
        ).count("shalloc") == 3)
        tally.run(Guest(dataclasses.replace(kernel, image=box.home / "linux"),
                        [box.home / "mydriver/shalloc_example.ko"],
                        {"check.sh": CHECKS},
                        memory=256, args=["shalloc.track=1"]),
                  "built in", ". /check.sh; check_built_in")


def test(tally: Tally) -> None:
    parts = {"staging": staging, "package": package, "clone": clone,
             "checkout": checkout, "built-in": built_in}
    chosen = os.environ.get("PARTS", "").replace(",", " ").split() or [*parts]
    if not set(chosen) <= set(parts):
        raise LabError(f"PARTS takes some of: {' '.join(parts)}")
    need(*program.PACKAGES, "kmod", "xz-utils")
    for name in chosen:
        parts[name](tally)


if __name__ == "__main__":
    verdict.main(test)
