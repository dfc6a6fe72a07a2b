# SPDX-License-Identifier: GPL-2.0
"""Machines on which installing a module goes wrong, and what must hold."""

import contextlib
from typing import Iterator

from ..lab import kernels
from ..lab.guest import Guest
from ..lab.kernels import Kernel
from ..lab.verdict import Tally
from . import deb
from .machine import (APT, CHECKS, NEXT, add_headers, boot, clone_into, fetch,
                      installed, new_machine, release, successor, too_new,
                      too_old, variant, write_driver)
from .sandbox import Sandbox

# A driver that can do without shalloc, and one that cannot.
CONVERTED, NATIVE = "a-converted/1.0", "shalloc-example/1.0"
BY_HAND = ("rm -rf mydriver; cp -r /usr/src/shalloc/tools/example mydriver; "
           "make -C mydriver")


@contextlib.contextmanager
def with_clone() -> Iterator[tuple[Sandbox, Kernel]]:
    kernel = kernels.get("6.1")
    with new_machine(kernel) as box:
        clone_into(box)
        box.output("cp -r shalloc/tools/example /usr/src/shalloc-example-1.0")
        yield box, kernel


def noexec(tally: Tally) -> None:
    with with_clone() as (box, kernel):
        box.output("mount -o remount,bind,noexec /var/lib/dkms")
        box.step("noexec: make install", "make -C shalloc install")
        tally.add("noexec: consumers build",
                  box.succeeds(f"{BY_HAND}; dkms install {NATIVE}"))


def other_arch(tally: Tally) -> None:
    with with_clone() as (box, kernel):
        box.step("-a amd64: installing", f"""
            make -C shalloc install DESTDIR=/
            dkms install shalloc/{deb.version()} -a amd64""")
        tally.add("-a amd64: consumers build",
                  box.succeeds(f"{BY_HAND}; dkms install {NATIVE} -a amd64"))


def reinstall(tally: Tally) -> None:
    with with_clone() as (box, kernel):
        box.step("again: make install", "make -C shalloc install")
        add_headers(box, variant(box, kernel, "6.1.0-1-left", "CC = gcc-gone"))
        state = (f"sha1sum {installed(kernel, 'shalloc')}; dkms status; "
                 "ls /usr/src; cat /usr/src/shalloc/shalloc/module.c")
        before = box.output(state)

        successor(box)
        for clone in "shalloc", "next":
            box.output(f"cd {clone}/shalloc/kernel; "
                       "echo '#error broken' >>probes.c")
            tally.add(f"again: a broken {clone} changes nothing",
                      box.refuses(f"make -C {clone} install", "broken") and
                      box.attempt(state).stdout == before)
        tally.add("again: consumers still build", box.succeeds(BY_HAND))

        box.output("""
            git -C shalloc checkout .
            echo 'MODULE_INFO(edition, "second");' >>shalloc/shalloc/module.c
            """)
        done = box.attempt("make -C shalloc install")
        tally.add("again: a kernel without its compiler is named, and no more",
                  not done.returncode and "for: 6.1.0-1-left" in done.stderr)
        tally.add("again: the working kernel has the new module", box.attempt(
            f"modinfo -F edition {installed(kernel, 'shalloc')}"
        ).stdout == "second\n")


def unsupported(tally: Tally) -> None:
    with with_clone() as (box, kernel):
        write_driver(box.home / "driver")
        box.output(f"""
            make -C shalloc install DESTDIR=/
            cp -r driver /usr/src/a-converted-1.0
            for each in shalloc/{deb.version()} {CONVERTED} {NATIVE}; do
                dkms add $each
            done""")
        for other in too_old(box, kernel), too_new(box, kernel):
            add_headers(box, other)
            title = f"unsupported {release(other)}"
            done = box.attempt(f"/etc/kernel/postinst.d/dkms {release(other)}")
            tally.add(f"{title}: the kernel's hook succeeds, and warns",
                      not done.returncode and
                      "does not support" in done.stdout + done.stderr)
            if done.returncode:
                print(done.stdout[-1500:] + done.stderr[-1500:])
                continue
            names = ("shalloc", "shalloc_example", "converted")
            built = fetch(box, {n: installed(other, n) for n in names})
            tally.run(Guest(kernel, built, {"check.sh": CHECKS}, cpus=1,
                            memory=256), title,
                      ". /check.sh; check_unsupported")
        tally.add("unsupported: a build that is asked for fails", box.refuses(
            f"dkms build --force shalloc/{deb.version()} -k 9.0.0-new",
            "Bad return status"))


def in_initramfs(tally: Tally) -> None:
    with with_clone() as (box, kernel):
        image = f"/boot/initrd.img-{release(kernel)}"
        box.step("initramfs: making one that has shalloc", f"""
            {APT} install initramfs-tools
            printf 'MODULES=list\\nCOMPRESS=gzip\\n' \\
                >/etc/initramfs-tools/conf.d/small
            echo shalloc_example >>/etc/initramfs-tools/modules
            make -C shalloc install
            dkms install {NATIVE}
            {BY_HAND}
            update-initramfs -c -k {release(kernel)}""")
        old = fetch(box, {"old_shalloc": installed(kernel, "shalloc")})
        successor(box)
        box.step("initramfs: upgrading", "make -C next install")
        box.output(f"unmkinitramfs {image} unpacked")
        inside = "$(find unpacked -name '{}.ko*')".format
        tally.add("initramfs: it has the new shalloc", box.output(
            f"modinfo -F version {inside('shalloc')}").strip() == NEXT)
        boot(tally, "initramfs", kernel, box, inside("shalloc"),
             {"early": inside("shalloc_example"),
              "late": installed(kernel, "shalloc_example")})
        tally.run(Guest(kernel, [*old, box.home / "late.ko"],
                        {"check.sh": CHECKS}, cpus=1, memory=256),
                  "initramfs, old shalloc", ". /check.sh; check_old_shalloc")

        before = box.output(f"sha1sum {image}")
        said = box.step("initramfs: a consumer that is not DKMS's", f"""
            cp mydriver/*.ko {installed(kernel, "shalloc_example")}
            dkms uninstall shalloc/{NEXT}
            mv /var/lib/dkms/shalloc-example .
            dkms install shalloc/{NEXT}""")
        tally.add("initramfs: it stays while a consumer in it is stale",
                  "sake of: shalloc_example" in said and
                  box.output(f"sha1sum {image}") == before)


PARTS = {"noexec": noexec, "arch": other_arch, "again": reinstall,
         "unsupported": unsupported, "initramfs": in_initramfs}
