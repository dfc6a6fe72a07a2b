# SPDX-License-Identifier: GPL-2.0
"""Tests of <linux/shalloc_compat.h> itself."""

import re
import subprocess

from ..lab import kernels
from ..lab.guest import Guest
from ..lab.host import TOP, LabError, need, output
from ..lab.kernels import Kernel
from ..lab.table import show
from ..lab.verdict import Tally
from . import choice, outside
from .outside import HERE, INCLUDE

PRELUDE = r"""
load shalloc

# run PARAMETER...
run() {
    check "loads with $*" load shalloc_redirect "$@"
    rmmod shalloc_redirect
}

enter_cgroup() {
    mkdir -p /cgroup && mount -t cgroup2 none /cgroup &&
        echo +memory >/cgroup/cgroup.subtree_control &&
        mkdir /cgroup/payer && echo $$ >/cgroup/payer/cgroup.procs
}
"""
REDIRECTS = r"""
check "loads" load shalloc_redirect
check "a source's DEBUG works" eval 'dmesg | grep -q "lab: DEBUG took effect"'
check "and no other file has it" eval '! logged "no pr_fmt"'
caches=$(tr -s ' ' <$DEBUGFS/caches | tr '\n' ';')
check "debugfs says who serves each cache" [ "$caches" = \
"name module size served_by reason;shown shalloc_redirect 24 shalloc -;\
a\\x5cb shalloc_redirect 40 slab kept;" ]
for key in served passed_kept passed_header $LRU passed_node \
        passed_cache passed_dma passed_reclaim; do
    check "debugfs counts $key" [ "$(stat_of compat_$key)" -gt 0 ]
done
check "but nothing as charged" stat_is compat_passed_account 0
check "unloads" rmmod shalloc_redirect
expect "WARNING:.*(slub.c|slab.h)"
run part=stray
expect
run part=reused
"""
CHARGES = """
enter_cgroup
run charged=1
check "debugfs counts passed_account" stat_is compat_passed_account 3
run part=busy
"""
COPIES = """
echo 0 >/proc/sys/kernel/panic_on_oops
expect "BUG|Oops|WARNING:.*(string_helpers|exit).c"
run part=copies
expect
check "a stopped copy names its cache" logged "overwrite of a block of listing"
"""
UNCHECKED = """
run part=unchecked
check "and nothing is logged" eval '! logged usercopy:'
"""
END = """
expect "shalloc: invalid free"
run part=wrong
expect
check "each free to the wrong cache is reported" stat_is reports_invalid_free 3
dmesg -c >/dev/null
check "live_blocks 0" stat_is live_blocks 0
check "shalloc unloads" rmmod shalloc

load shalloc secure=1 track=1
expect "shalloc: invalid free"
load shalloc_redirect part=wrong
expect
check "secure mode sees the wrong cache" logged "wrong cache.* right"
check "tracking names the module" grep -q test_wrong_cache $DEBUGFS/sites
"""

# Named like ways to free, but they take no block of kmalloc()'s.
HARMLESS = re.compile(r"_*kfree_skb\w*|kvfree_rcu_barrier\w*")

# Declarations that a later slab.h might have, and those of them that may free.
LATER_SLAB_H = """# 1 "include/linux/slab.h"
void kfree(const void *objp);
void kfree_later(const char *p); extern void
slab_release(struct kmem_cache *s,
             const void *object) __attribute__((__nonnull__((1))));
static inline void kfree_inline(void *p) { if (p) { kfree_helper("}"); } }
struct kmem_cache *cache_make(unsigned int size, void (*ctor)(void *));
struct args { void (*free)(void *); };
void kvfree_init(void);
# 1 "include/linux/other.h"
void unrelated_free(void *p);
void kvfree_elsewhere(void *p);
"""
LATER_FREES = "kfree_later slab_release kvfree_elsewhere"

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


def _finds_unknown_frees(tally: Tally) -> None:
    said = subprocess.run(
        ["awk", "-f", TOP / "shalloc/kernel/frees.awk",
         INCLUDE / "linux/shalloc_compat.h", "-"],
        input=LATER_SLAB_H, capture_output=True, text=True).stdout
    tally.add("header: the build finds new ways to free, and nothing else",
              said == f'#define SHALLOC_UNKNOWN_FREES "{LATER_FREES}"\n')


def _refuses(tally: Tally, kernel: Kernel) -> None:
    forced = "-include linux/shalloc_compat.h"
    slab = "#include <linux/slab.h>\n"
    for what, flags, source, reason in (
            ("to come late", "-Wfatal-errors",
             slab + "#include <linux/shalloc_compat.h>\n",
             "must come before every kernel header"),
            ("an unknown way to free",
             f"""-DSHALLOC_UNKNOWN_FREES='"kfree_later"' {forced}""", slab,
             "does not know: kfree_later"),
            ("a kmemdup() past its source", forced,
             slab + 'void *f(void);\nvoid *f(void) { static char a[4]; '
             'return kmemdup(a, 5, GFP_KERNEL); }\n', "__read_overflow")):
        said = ""
        try:
            outside.build(kernel, f"a source with {what}", {
                "Kbuild": f"obj-m += bad.o\nccflags-y := {flags}\n",
                "bad.c": source})
        except LabError as error:
            said = str(error)
        tally.add(f"header on {kernel.name}: refuses {what}", reason in said)


def _build(kernel: Kernel, compiler: str) -> outside.Built:
    return outside.build(kernel, f"the header's tests with {compiler}",
                         outside.read(HERE / "redirect"),
                         ["W=1", *CLANG * (compiler == "clang")])


def _redirects(tally: Tally, kernel: Kernel, compiler: str) -> None:
    title = f"header on {kernel.name} with {compiler}"
    built = _build(kernel, compiler)
    tally.add("\n".join([f"{title}: no warning", *built.warnings]),
              not built.warnings)
    imports = output(["nm", "-uj", *(
        path for path in built.module.parent.glob("*.o")
        if (HERE / "redirect" / path.name).with_suffix(".c").exists()
        and path.stem != "foreign")]).split()
    tally.add(f"{title}: imports no way to kfree",
              bool(imports) and not any(map(outside.FREES.fullmatch, imports)))
    tally.add(f"{title}: compares no file names at run time",
              not {"strncmp", "strstr", "memcmp", "bcmp"} & set(imports))
    inline, called = (output(["nm", "-uj", built.module.with_name(name)])
                      for name in ("cost_inline.o", "cost_called.o"))
    tally.add(f"{title}: kmalloc() is inline after mm.h, and else a call",
              "__shalloc_gate" in inline and "__shalloc_gate" not in called)
    tally.add(f"{title}: the module itself passes an object on, with its tag",
              bool(re.search(r"(?m)^kmem_cache_alloc(_noprof)?$", inline)))
    lru = "" if kernel.older_than("5.18") else "LRU=passed_lru\n"
    script = (PRELUDE + lru + REDIRECTS + CHARGES * kernel.has("MEMCG") +
              COPIES * kernel.stock + END)
    tally.run(Guest(kernel, [outside.shalloc(kernel), built.module], cpus=1,
                    args=["init_on_alloc=0"], timeout=1200), title, script)
    if kernel.stock and compiler == "gcc":
        tally.run(Guest(kernel, [outside.shalloc(kernel), built.module],
                        cpus=1, args=["hardened_usercopy=off"]),
                  f"{title} and no usercopy checks", PRELUDE + UNCHECKED)


def _costs(tally: Tally, kernel: Kernel) -> None:
    """A table for the manual: instructions to allocate, and to free."""
    guest = Guest(kernel, [outside.shalloc(kernel),
                           _build(kernel, "gcc").module],
                  cpus=1, accel="icount")
    console = tally.run(guest, f"header's costs on {kernel.name}",
                        PRELUDE + "sleep 3; enter_cgroup; run part=costs\n")
    rows: dict[str, list[str]] = {}
    for name, there, back in re.findall(r"cost: \w+ (\w+) (\d+) (\d+)",
                                        console):
        rows.setdefault(name, [name]).append(f"{there} + {back}")
    show("Instructions to allocate, and to free",
         [["call", "no header", "called", "inline"], *rows.values()])


def test(tally: Tally) -> None:
    need("clang")
    _finds_unknown_frees(tally)
    # UML has Tiny RCU, whose kfree_rcu() takes another road.
    for name in choice.selected(["6.12", "6.1", "latest", "uml", "debug"]):
        kernel = kernels.get(name)
        _redirects(tally, kernel, "gcc")
        if kernel.stock:
            _covers_exports(tally, kernel)
            _refuses(tally, kernel)
            _costs(tally, kernel)
        if name in ("6.12", "6.1"):
            _redirects(tally, kernel, "clang")
