# SPDX-License-Identifier: GPL-2.0
"""What SLUB catches of LKDTM's heap and usercopy cases, we must catch too."""

import re
from typing import Mapping, Sequence

from ..lab import kernels
from ..lab.guest import Guest
from ..lab.host import LabError
from ..lab.kernels import Kernel
from ..lab.verdict import Tally
from . import choice, outside, subjects
from .outside import HERE

# These may damage the allocator for the cases after them, so each ends a boot.
LAST = ("SLAB_FREE_DOUBLE", "WRITE_AFTER_FREE", "SLAB_LINEAR_OVERFLOW")
CAUGHT = re.compile(r"BUG|WARNING:|general protection|shalloc: (double|inv)|"
                    r"correctly poisoned|appears initialized")
# These we must report, and go on, whatever SLUB does.
SURVIVED = {"SLAB_FREE_DOUBLE": "shalloc: double free",
            "SLAB_FREE_CROSS": "shalloc: invalid free: wrong cache"}

SCRIPT = """
echo 0 >/proc/sys/kernel/panic_on_oops
load shalloc && load provoke || exit
for name in %s; do
    log "case: $name"
    sh -c "echo $name >/sys/kernel/debug/provoke" && log "survived"
    log "end: $name"
done
"""


def read_sources(kernel: Kernel) -> dict[str, str]:
    tree = kernels.source(kernel.name) / "drivers/misc/lkdtm"
    return {**outside.read(HERE / "lkdtm"), **{
        name: (tree / name).read_text()
        for name in ("heap.c", "usercopy.c", "lkdtm.h")}}


def _provoke(kernel: Kernel, sources: Mapping[str, str], word: str,
             cases: Sequence[str]) -> dict[str, str]:
    """What the kernel says during each case. With no word, on SLUB."""
    title = f"LKDTM by {word or 'kmalloc'}"
    built = (outside.build(kernel, title, sources, word=word) if word else
             outside.build_alone(kernel, title, sources))
    guest = Guest(kernel, [outside.shalloc(kernel), built.module], cpus=1)
    first = [name for name in cases if name not in LAST]
    said: dict[str, str] = {}
    for last in LAST:
        names = " ".join([*first * (last == LAST[0]), last])
        console = guest.run(f"{title} on {kernel.name} up to {last}",
                            SCRIPT % names)
        said.update(re.findall(r"(?s)case: (\w+)\n(.*?)end: \1", console))
    return said


def _is_caught(said: str) -> bool:
    return bool(CAUGHT.search(said)) and "FAIL:" not in said


def _compare(tally: Tally, kernel: Kernel) -> None:
    sources = read_sources(kernel)
    cases = re.findall(r"CRASHTYPE\((\w+)\)",
                       sources["heap.c"] + sources["usercopy.c"])
    theirs = _provoke(kernel, sources, "", cases)
    if missing := set(cases) - set(theirs) - set(LAST[1:]):
        raise LabError(f"with SLUB, LKDTM did not get through {missing}")
    for word in subjects.WORDS:
        ours = _provoke(kernel, sources, word, cases)
        for name in cases:
            title = f"LKDTM by {word} on {kernel.name}: {name} is caught"
            said = ours.get(name, "")
            if word == "all" and name in SURVIVED:
                tally.add(f"{title}, and survived",
                          SURVIVED[name] in said and "survived" in said)
            elif not _is_caught(theirs.get(name, "")):
                tally.skip(title, "SLUB does not catch it")
            else:
                tally.add(title, _is_caught(said))


def test(tally: Tally) -> None:
    for kernel in map(kernels.get, choice.selected(["6.12", "latest"])):
        if kernel.stock:
            _compare(tally, kernel)
        else:
            tally.skip(f"LKDTM on {kernel.name}", "it is no stock kernel")
