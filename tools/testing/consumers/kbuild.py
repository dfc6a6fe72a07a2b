# SPDX-License-Identifier: GPL-2.0
"""consumer.mk, in Kbuild files as people write them."""

import shutil
from pathlib import Path
from typing import Mapping, Sequence

from ..lab import kernels
from ..lab.host import LabError, output
from ..lab.kernels import Kernel
from ..lab.verdict import Tally
from . import choice, outside

# It finds the inline path only if our <linux/mm.h> is first on the path.
SOURCE = """#include <linux/mm.h>
#include <linux/module.h>
#include <linux/slab.h>
#if defined(FORCED) && !defined(OWN_COMPAT_H)
#error "the module's own flags were lost"
#endif
void *replace(void *old);
void *replace(void *old) { kfree(old); return kmalloc(64, GFP_KERNEL); }
MODULE_DESCRIPTION("test");
MODULE_LICENSE("GPL");
"""
COMPAT_H = """#include <linux/kconfig.h>
#include <linux/compiler_types.h>
#include <linux/slab.h>
#define OWN_COMPAT_H
"""
MODULE = "obj-m += m.o\n"
FORCE = "-include $(M)/compat.h -DFORCED"

Files = Mapping[str, str]


def _make(kernel: Kernel, title: str, kbuilds: Files,
          options: Sequence[str] = ()) -> tuple[set[str], str]:
    """Build afresh. Returns the module's imports, and make's complaints."""
    title = f"a Kbuild with {title}"
    folder = outside.folder_of(kernel, title)
    shutil.rmtree(folder, ignore_errors=True)
    files = {name: text.replace("$(M)", str(folder))
             for name, text in kbuilds.items()}
    files |= {"m.c": SOURCE, "sub/m.c": SOURCE, "compat.h": COMPAT_H,
              "empty.symvers": "", "a.S": "#include <linux/linkage.h>\n"}
    try:
        built = outside.build_alone(
            kernel, title, files,
            [option.replace("$(M)", str(folder)) for option in options])
    except LabError as error:
        return set(), str(error)
    return set(output(["nm", "-uj", *built.modules]).split()), built.said


def _converts(tally: Tally, kernel: Kernel) -> None:
    lines = outside.lines(kernel, "auto")
    below = {"Kbuild": "obj-m += sub/\n" + lines, "sub/Makefile": MODULE}
    # An older kernel needs the compiler's own stdarg.h.
    nostdinc = "" if kernel.older_than("5.15") else "-nostdinc"
    forms: dict[str, tuple[Files, Sequence[str]]] = {
        "KBUILD_EXTRA_SYMBOLS as an argument": (
            {"Kbuild": MODULE + lines},
            ["KBUILD_EXTRA_SYMBOLS=$(M)/empty.symvers"]),
        "a header forced by NOSTDINC_FLAGS, above and below": (
            {"Makefile": f"NOSTDINC_FLAGS := {FORCE} $(NOSTDINC_FLAGS)\n"
             f"{lines}{MODULE}NOSTDINC_FLAGS += {FORCE}\n"}, []),
        "that variable as an argument, and a subfolder": (
            below, [f"NOSTDINC_FLAGS={nostdinc} {FORCE}"]),
        "a header forced by LINUXINCLUDE, and a subfolder": (
            {**below, "Kbuild": below["Kbuild"] +
             f"LINUXINCLUDE := {FORCE} $(LINUXINCLUDE)\n"}, []),
        "the lines in a subfolder": (
            {"Kbuild": "obj-m += sub/\n", "sub/Makefile": MODULE + lines}, []),
        "the lines in both folders": (
            {**below, "sub/Makefile": MODULE + lines}, []),
        "the lines first, twice, and assembly": (
            {"Kbuild": f"{lines}{lines}ccflags-y := -Wall\n"
             "subdir-ccflags-y := -Wall\nKBUILD_EXTRA_SYMBOLS :=\n"
             "obj-m := both.o\n"
             "both-y := m.o a.o\nOBJECT_FILES_NON_STANDARD_a.o := y\n"}, []),
    }
    for title, (kbuilds, options) in forms.items():
        imports, said = _make(kernel, title, kbuilds, options)
        ok = ({"__shalloc_kfree", "__shalloc_site_watch", "__shalloc_gate"} <=
              imports and "kfree" not in imports and not said)
        tally.add(f"on {kernel.name}, converts a Kbuild with {title}" +
                  f"\n{said}" * (not ok), ok)


def _other_shalloc(kernel: Kernel, name: str, generated: str) -> Path:
    """A checkout whose build has found this out about the kernel too."""
    real = outside.checkout(kernel)
    top = outside.folder_of(kernel, name)
    shutil.rmtree(top, ignore_errors=True)
    top.mkdir()
    for part in "Makefile", "shalloc", "tools":
        (top / part).symlink_to(real / part)
    if generated:
        include = "build/shalloc/include"
        shutil.copytree(real / include, top / include,
                        ignore_dangling_symlinks=True)
        shutil.copy(real / "build/Module.symvers", top / "build")
        with open(top / include / "generated/shalloc.h", "a") as header:
            header.write(generated)
    return top


def _falls_back(tally: Tally, kernel: Kernel) -> None:
    unknown = '#define SHALLOC_UNKNOWN_FREES "kfree_later"\n'
    for title, word, top, message in (
            ("no shalloc", "auto", Path("/nowhere"), ""),
            ("a shalloc that is not built", "all",
             _other_shalloc(kernel, "not built", ""), "is not built"),
            ("a kernel that is too new", "auto",
             _other_shalloc(kernel, "too old", unknown), "kfree_later")):
        imports, said = _make(
            kernel, title, {"Kbuild": MODULE + outside.lines(kernel, word)},
            [f"SHALLOC={top}"])
        ok = ("kfree" in imports and "shalloc" not in " ".join(imports) and
              (said.count(message) == 1 if message else not said))
        tally.add(f"on {kernel.name}, builds with kmalloc for {title}" +
                  f"\n{said}" * (not ok), ok)


def _refuses(tally: Tally, kernel: Kernel) -> None:
    for title, kbuild, cause in (
            ("another word", outside.lines(kernel, "yes"), '"auto" or "all"'),
            ("the word too late",
             outside.lines(kernel) + "SHALLOC_CONVERT := auto\n", "set above"),
            ("a header forced before ours", outside.lines(kernel, "all") +
             f"NOSTDINC_FLAGS := {FORCE} $(NOSTDINC_FLAGS)\n",
             "move SHALLOC_CONVERT's lines below it")):
        imports, said = _make(kernel, title, {"Kbuild": MODULE + kbuild},
                              ["KCFLAGS=-Wfatal-errors"])
        tally.add(f"on {kernel.name}, names the cause for {title}",
                  not imports and cause in said)


def test(tally: Tally) -> None:
    for kernel in map(kernels.get, choice.selected(["6.12", "latest"])):
        _converts(tally, kernel)
        _falls_back(tally, kernel)
        _refuses(tally, kernel)
