# SPDX-License-Identifier: GPL-2.0
"""Follow Documentation/install.rst as a new user would, and boot the result.

PARTS= picks some of the parts, which test() names.
"""

import dataclasses
import os
import re
import shlex
import subprocess

from ..advise import program
from ..lab import kernels, verdict
from ..lab.guest import Guest
from ..lab.host import JOBS, LabError, need
from ..lab.kernels import Kernel
from ..lab.verdict import Tally
from . import building, deb, mishaps, rpm, sandbox
from .machine import (APT, CHECKOUT, CHECKS, NEXT, add_headers, boot,
                      clone_into, fetch, installed, new_machine, release,
                      successor, system_folders)
from .sandbox import Sandbox

# What apt, dpkg, man and DKMS keep for themselves, and folders that all share.
NOT_OURS = re.compile(
    r"/var/(log|cache|tmp|lib/(apt|dpkg))(/|$)|/var/lib/dkms/mok\.|"
    r"(/usr(/local)?)?(/(sbin|share(/doc|/licenses|/man(/man8)?)?))?$")
# Debian's headers are configured for gcc. Leave out the flags clang lacks.
CLANG = ("CC=clang KCFLAGS=-Werror CONFIG_CC_IS_GCC= CONFIG_CC_IS_CLANG=y "
         "CONFIG_RETHUNK= CONFIG_SLS= CONFIG_INIT_STACK_ALL_ZERO= "
         "CONFIG_FTRACE_MCOUNT_USE_CC= CONFIG_CC_IMPLICIT_FALLTHROUGH= "
         "CONFIG_GCC_VERSION=0 CONFIG_DEBUG_INFO_BTF_MODULES=")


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
            "./opt/share/shalloc/shalloc_dump.py",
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


def rpm_package(tally: Tally) -> None:
    """Debian's rpm runs the scripts too, but knows of no other package."""
    rpm.build()
    kernel = kernels.get("6.12")
    with new_machine(kernel) as box:
        before = box.written()
        box.step("rpm: installing", "rpm --force-debian --install --nodeps "
                                    f"{CHECKOUT}/build/rpm/*.rpm")
        use_installed(tally, "rpm", box, kernel, "a-driver")
        tally.add("rpm: make uninstall leaves the package alone",
                  box.refuses(f"make -C {CHECKOUT} uninstall", "with rpm"))
        remove(tally, "rpm", box, "a-driver",
               "rpm --force-debian --erase shalloc-dkms shalloc-tools", before)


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


def kunit_py(tally: Tally) -> None:
    """The kernel's own runner, by the manual's two lines."""
    need("busybox-static")
    source = kernels.source()
    tree = shlex.quote(str(source))
    with sandbox.covering([source]) as box:
        said = box.step("kunit.py: building and running", f"""
            {CHECKOUT}/kunit/add-to-kernel.sh {tree}
            cd {tree}
            tools/testing/kunit/kunit.py run --kunitconfig=mm/shalloc_kunit""")
        tally.add("kunit.py: runs our suites, and none fails", bool(
            re.search(r"(?s)PASSED.*shalloc_block.*Testing complete", said)))


def test(tally: Tally) -> None:
    parts = {"staging": staging, "package": package, "rpm": rpm_package,
             "clone": clone, "checkout": checkout, "built-in": built_in,
             "kunit-py": kunit_py, **building.PARTS, **mishaps.PARTS}
    chosen = os.environ.get("PARTS", "").replace(",", " ").split() or [*parts]
    if not set(chosen) <= set(parts):
        raise LabError(f"PARTS takes some of: {' '.join(parts)}")
    need(*program.PACKAGES, "kmod", "xz-utils")
    for name in chosen:
        parts[name](tally)


if __name__ == "__main__":
    verdict.main(test)
