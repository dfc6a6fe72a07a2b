# SPDX-License-Identifier: GPL-2.0
"""What a build does before the module: its compiler, refusals and digest."""

import re
import shlex

from ..lab import kernels
from ..lab.host import JOBS, need
from ..lab.verdict import Tally
from . import sandbox
from .machine import (CHECKOUT, clone_into, too_new, too_old, variant,
                      write_driver)


def compiler(tally: Tally) -> None:
    """Other distributions' headers leave it to the user to name it."""
    need("clang")
    with sandbox.covering([]) as box:
        clone_into(box)
        headers = variant(box, kernels.get("6.1"), "6.1.0-plain", "").headers
        box.output(f"""
            sed -i '/^CC *=/d' {headers}/.kernelvariables
            mkdir bin
            printf '#!/bin/sh\\necho 99; exit 1\\n' >bin/gcc
            chmod +x bin/gcc""")

        def chosen(settings: str = "") -> str:
            said = box.attempt(f"make -n -C shalloc KDIR={headers} MAKE=: "
                               f"{settings}").stdout
            return " ".join(re.findall(r"\b(?:CC|LLVM\w*)=\S+", said))

        tally.add("compiler: the kernel's gcc, and not the default one",
                  bool(re.fullmatch(r"CC=\S*gcc-12", chosen())))
        tally.add("compiler: one that is named is left alone",
                  chosen("CC=cc") == chosen("LLVM=1") == "")
        major = box.output("clang -dumpversion").partition(".")[0]
        (headers / "include/config/auto.conf").write_text(
            f'CONFIG_CC_VERSION_TEXT="Some clang version {major}.0.1"\n'
            f"CONFIG_CC_IS_CLANG=y\nCONFIG_CLANG_VERSION={major}0001\n"
            "CONFIG_LD_IS_LLD=y\nCONFIG_AS_IS_LLVM=y\n")
        tally.add("compiler: LLVM, for a kernel that LLVM built",
                  chosen() == "CC=clang LLVM=1 LLVM_IAS=1")


def refusals(tally: Tally) -> None:
    kernel = kernels.get("6.1")
    with sandbox.covering([]) as box:
        clone_into(box)
        for title, refused, why in (
                ("too old", too_old(box, kernel), "needs Linux 5.10"),
                ("a count's sign", too_new(box, kernel), "negative ref")):
            done = box.attempt(f"make -s {JOBS} -C shalloc "
                               f"KDIR={refused.headers}")
            lines = [line for line in done.stderr.splitlines()
                     if not line.startswith("make")]
            tally.add(f"refusals: {title} gets one line",
                      done.returncode != 0 and len(lines) == 1 and
                      why in lines[0])


def digest(tally: Tally) -> None:
    with sandbox.covering([]) as box:
        clone_into(box)
        header = box.home / "shalloc/shalloc/include/linux/shalloc.h"
        text = header.read_text()

        def with_line(line: str) -> str:
            header.write_text(f"{text}{line}\n")
            return box.output("cd shalloc/shalloc; "
                              "kernel/probe.sh digest include")

        tally.add("digest: comments and alignment are no part of it", len({
            with_line(line) for line in (
                "#define A(x) x + 1", "#define A(x)\tx /* it's */ + 1 // one",
                '/*\n * "\n */\n\n#define A(x)\t\\\n\tx /*\n*/ + 1')}) == 1)
        lines = ("#define A(x) x", "#define A (x) x", "#define A(x)\nx",
                 '#define A "/* a */"', '#define A "/* b */"',
                 '#define A "\\" // a"', '#define A "\\" // b"',
                 "#define A '\"' /* \" */ 1", "#define A '\"' /* \" */ 2",
                 '#define A "a b"', '#define A "a  b"')
        tally.add("digest: all else is",
                  len({with_line(line) for line in lines}) == len(lines))


def fallback(tally: Tally) -> None:
    """A call that does not compile, or link, shows in shalloc's build."""
    kernel = kernels.get("6.1")
    make = f"make -s {JOBS} KDIR={shlex.quote(str(kernel.headers))}"
    with sandbox.covering([]) as box:
        clone_into(box)
        public = box.home / "shalloc/shalloc/include/linux"
        lists = re.findall(r"(?s)define __SHALLOC_\w+_NAMES\(op\)(.*?[^\\])\n",
                           (public / "shalloc/redirect.h").read_text())
        calls = (box.home / "shalloc/shalloc/kernel/converts.c").read_text()
        unused = (set(re.findall(r"op\((\w+)\)", "".join(lists))) -
                  set(re.findall(r"\w+", calls)))
        tally.add("fallback: the build tries every macro but the hooks",
                  unused == {"kmem_cache_init_late", "mempool_free_pages"})

        write_driver(box.home / "driver")
        box.output("cp shalloc/tools/example/Makefile driver")
        for title, file, old, new, cause in (
                ("nothing amiss", "Kconfig", "", "", ""),
                ("a missing name", "kernel/converts.c", "kstrdup",
                 "kstrdup_gone", "kstrdup_gone"),
                ("a missing symbol", "compat/block.c", "shfree_const",
                 "shfree_gone", "lacks shfree_const")):
            box.output("git -C shalloc checkout .")
            source = box.home / "shalloc/shalloc" / file
            source.write_text(source.read_text().replace(old, new))
            ours = box.step(f"fallback: building with {title}",
                            f"{make} -C shalloc KCFLAGS=-g0")
            theirs = box.step(f"fallback: a consumer with {title}",
                              f"{make} -C driver SHALLOC=$PWD/shalloc")
            needs = box.output("modinfo -F depends driver/*.ko").strip()
            tally.add(f"fallback: {title}", needs == "shalloc" if not cause
                      else not needs and cause in ours and cause in theirs)


def in_tree(tally: Tally) -> None:
    """Before Linux 6.10, kbuild names a source folder in another way."""
    need("gcc", "libc6-dev", "flex", "bison", "bc", "libelf-dev")
    for series in "5.10", "6.1":
        source = kernels.source(series)
        tree = shlex.quote(str(source))
        make = f"make -s {JOBS} -C {tree} O=$PWD/out"
        with sandbox.covering([source]) as box:
            tally.add(f"in a tree: {series} builds it with O=", box.succeeds(
                f"""
                {CHECKOUT}/tools/package/add-to-kernel.sh {tree}
                printf 'CONFIG_%s=y\\n' 64BIT SHALLOC >wanted
                {make} KCONFIG_ALLCONFIG=$PWD/wanted allnoconfig
                {make} mm/shalloc/
                test -f out/mm/shalloc/module.o"""))


PARTS = {"compiler": compiler, "refusals": refusals, "digest": digest,
         "fallback": fallback, "in-tree": in_tree}
