# SPDX-License-Identifier: GPL-2.0
"""Get a workload's modules, converted or not, and put them in a guest."""

import functools
import re
from pathlib import Path
from typing import Optional, Sequence

from ..lab import debian, kernels
from ..lab.guest import Guest
from ..lab.host import CACHE, LabError, cached, output
from ..lab.kernels import Kernel
from . import cocci, outside
from .outside import HERE, Built
from .userland import Files
from .workloads import NETFLOW, Workload

WORDS = ("auto", "all")
KBUILD_LINE = "subdir-ccflags-y += -include linux/shalloc_compat.h\n"


def _dkms_source(package: str) -> Path:
    """From the newest release, which knows the most kernels."""
    name = f"packages/{package}-{debian.RELEASES[-1]}"
    with cached(name) as folder:
        if folder:
            debian.Archive(debian.RELEASES[-1], "amd64").unpack([package],
                                                                folder)
            source = next(folder.glob("usr/src/*"))
            # One that has arguments is for a certain kernel.
            for script in re.findall(r'(?m)^PRE_BUILD="(\S*)"',
                                     (source / "dkms.conf").read_text()):
                output(["sh", script], source)
    return next((CACHE / name).glob("usr/src/*"))


def _netflow_headers(kernel: Kernel, source: Path) -> dict[str, str]:
    """Those that ipt_NETFLOW's Makefile would generate for `kernel`."""
    name = f"packages/{source.name}-{kernel.headers.name}"
    with cached(name) as folder:
        if folder:
            (folder / "Makefile").write_text(f"KDIR = {kernel.headers}\n")
            (folder / "compat_def.h").write_text(output(
                ["env", "MAKEFLAGS=CONFIG_DEBUG_INFO_BTF_MODULES= KCFLAGS=-g0",
                 source / "gen_compat_def"], folder))
    return {"version.h": "\n", **outside.read(CACHE / name, "compat_def.h")}


@functools.cache
def _lacking(kernel: Kernel) -> list[Path]:
    """What a stock kernel has as modules, and the debug kernel has not."""
    tree = kernels.source(kernel.name)
    built = outside.build_alone(kernel, "what it lacks", {
        **outside.read(tree / "drivers/md", "[dM][ma]*"),
        **outside.read(tree / "drivers/block", "brd.c"),
        **outside.read(HERE / "lacking")})
    return [built.modules[0].with_name(f"{name}.ko")
            for name in ("lacking", "brd", "dm-mod", "dm-bufio")]


def _sources(kernel: Kernel, workload: Workload) -> dict[str, str]:
    """Its files, and a Kbuild that makes only its modules of them."""
    folder = (_dkms_source(workload.package) if workload.package else
              kernels.source(kernel.name) / workload.folder)
    files = outside.read(folder, workload.pattern)
    if workload is NETFLOW:
        files |= _netflow_headers(kernel, folder)
    lines = ["include $(src)/Makefile"] if "Makefile" in files else []
    lines += ["obj-y :=", workload.kbuild or
              "obj-m := " + " ".join(f"{name}.o" for name in workload.modules),
              # Older Makefiles give these by their place in the kernel's tree.
              "ccflags-y += -I$(src)" +
              " -I$(src)/libxfs" * (workload.name == "xfs")]
    if kernel.name == "debug":
        symbols = _lacking(kernel)[0].with_name("Module.symvers")
        lines.append(f"KBUILD_EXTRA_SYMBOLS += {symbols}")
    return {**files, "Kbuild": "\n".join(lines) + "\n"}


def _without_btf(kernel: Kernel, module: Path) -> Path:
    """BTF stays in memory, and the modules that we build have none."""
    plain = outside.folder_of(kernel, "stock") / module.name
    if not plain.exists():
        plain.parent.mkdir(parents=True, exist_ok=True)
        output(["objcopy", "-R", ".BTF", "-R", ".BTF.base", module, plain])
    return plain


def unconverted(kernel: Kernel, workload: Workload) -> list[Path]:
    """Debian's own build, where there is one: same source, same compiler."""
    if workload.package or not kernel.stock:
        return outside.build_alone(kernel, workload.name,
                                   _sources(kernel, workload)).modules
    return [_without_btf(kernel, module)
            for module in kernel.own_modules(*workload.modules)
            if module.stem in workload.modules]


def converted(kernel: Kernel, workload: Workload, way: str) -> Built:
    """`way` is a word for SHALLOC_CONVERT, or "Coccinelle"."""
    sources = _sources(kernel, workload)
    title = f"{workload.name} by {way}"
    if way == "Coccinelle":
        return outside.build(kernel, title, cocci.converted(sources))
    return outside.build(kernel, title, sources, word=way)


def obstacle(kernel: Kernel, workload: Workload) -> Optional[str]:
    """Why a DKMS package does not build for `kernel`, even without us."""
    try:
        if workload.package:
            unconverted(kernel, workload)
    except LabError as error:
        found = re.search(r"[\w.-]+:\d+:\d+: (fatal )?error: .*", str(error))
        if not found:
            raise
        return (f"{workload.package} itself does not build for Linux "
                f"{kernel.series}: {found[0]}")
    return None


def _imports(module: Path) -> list[str]:
    found = re.search(rb"\0depends=([^\0]+)", module.read_bytes())
    return found[1].decode().split(",") if found else []


def _support(kernel: Kernel, workloads: Sequence[Workload],
             modules: Sequence[Path]) -> list[Path]:
    """The modules that theirs rest on, in the order of loading."""
    if not kernel.stock:
        return _lacking(kernel)
    names = [*(name for workload in workloads for name in workload.support),
             *(name for module in modules for name in _imports(module))]
    ours = {"shalloc", *(module.stem for module in modules)}
    needed = kernel.own_modules(*(name for name in names if name not in ours))
    # It asks the crypto API for this, and a guest has no modprobe.
    if any(module.stem == "libcrc32c" for module in needed):
        needed = kernel.own_modules("crc32c_generic") + needed
    return needed


def guest(kernel: Kernel, workloads: Sequence[Workload],
          modules: Sequence[Path]) -> Guest:
    """Its script begins with ". /setup.sh", and ". /workloads/NAME.sh"."""
    support = _support(kernel, workloads, modules)
    files: Files = {
        "drive.sh": HERE / "guest/drive.sh",
        "setup.sh": ". /drive.sh && enter_cgroup && support "
                    f"{' '.join(module.stem for module in support)} || exit\n"}
    for workload in workloads:
        files.update(workload.files())
        if (script := HERE / f"guest/{workload.name}.sh").exists():
            files[f"workloads/{script.name}"] = script
    return Guest(kernel, [*support, *modules], files,
                 timeout=600 * len(workloads))
