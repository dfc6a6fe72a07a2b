# SPDX-License-Identifier: GPL-2.0
"""Tests of <linux/shalloc_compat.h> itself."""

import re

from ..lab import kernels
from ..lab.guest import Guest
from ..lab.host import LabError, need
from ..lab.kernels import Kernel
from ..lab.verdict import Tally
from . import outside
from .outside import HERE, INCLUDE

SCRIPT = """
load shalloc
check "loads" load shalloc_redirect
check "a source's DEBUG works" eval 'dmesg | grep -q "lab: DEBUG took effect"'
check "and no other file has it" eval '! logged "no pr_fmt"'
check "unloads" rmmod shalloc_redirect
check "live_blocks 0" stat_is live_blocks 0
check "shalloc unloads" rmmod shalloc
"""

# Named like ways to free, but they take no block of kmalloc()'s.
HARMLESS = re.compile(r"_*kfree_skb\w*|kvfree_rcu_barrier")

# Debian configures its headers for GCC; these options bring flags of GCC's.
CLANG = ["CC=clang", "CONFIG_CC_IS_CLANG=y", "CONFIG_GCC_VERSION=0",
         f"KCFLAGS=-include {HERE}/clang.h",
         *(f"CONFIG_{option}=" for option in (
             "CC_IS_GCC", "CC_IMPLICIT_FALLTHROUGH", "FUNCTION_TRACER",
             "INIT_STACK_ALL_ZERO", "RETHUNK", "MITIGATION_RETHUNK", "SLS",
             "MITIGATION_SLS"))]


def _covers_exports(tally: Tally, kernel: Kernel) -> None:
    """A stable update may bring a new way to free."""
    renamed = re.findall(r"^#pragma redefine_extname (\w+)",
                         (INCLUDE / "linux/shalloc_compat.h").read_text(),
                         re.M)
    exported = re.findall(r"\t(_*k(?:v?free|v?realloc|size)\w*)\t",
                          (kernel.headers / "Module.symvers").read_text())
    missed = [name for name in exported
              if name not in renamed and not HARMLESS.fullmatch(name)]
    tally.add(" ".join([f"header on {kernel.name}: knows each exported way "
                        "to free", *missed]), bool(exported) and not missed)


def _refuses_to_come_late(tally: Tally, kernel: Kernel) -> None:
    said = ""
    try:
        outside.build(kernel, "a source that includes it late", {
            "Kbuild": "obj-m += late.o\n",
            "late.c": "#include <linux/slab.h>\n"
                      "#include <linux/shalloc_compat.h>\n"})
    except LabError as error:
        said = str(error)
    tally.add(f"header on {kernel.name}: refuses to come late",
              "must come before every kernel header" in said)


def _redirects(tally: Tally, kernel: Kernel, compiler: str) -> None:
    title = f"header on {kernel.name} with {compiler}"
    built = outside.build(kernel, f"the header's tests with {compiler}",
                          outside.read(HERE / "redirect"),
                          ["W=1", *CLANG * (compiler == "clang")])
    tally.add("\n".join([f"{title}: no warning", *built.warnings]),
              not built.warnings)
    tally.add(f"{title}: imports no way to kfree", not built.kernel_frees())
    tally.run(Guest(kernel, [outside.shalloc(kernel), built.module], cpus=1,
                    args=["init_on_alloc=0"]), title, SCRIPT)


def test(tally: Tally) -> None:
    need("clang")
    for name in ("6.12", "6.1"):
        kernel = kernels.get(name)
        _covers_exports(tally, kernel)
        _refuses_to_come_late(tally, kernel)
        _redirects(tally, kernel, "gcc")
        _redirects(tally, kernel, "clang")
    # UML has Tiny RCU, whose kfree_rcu() takes another road.
    for name in ("uml", "debug"):
        _redirects(tally, kernels.get(name), "gcc")
