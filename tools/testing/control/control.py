# SPDX-License-Identifier: GPL-2.0
"""Test the rules of "control" on converted modules (KERNEL=, PARTS=)."""

import os
import re
from pathlib import Path

from ..consumers import choice, compare, lkdtm, outside, subjects, workloads
from ..lab import chart, kernels, verdict
from ..lab.guest import Guest
from ..lab.host import TOP
from ..lab.kernels import Kernel
from ..lab.verdict import Tally
from . import dump

HERE = Path(__file__).resolve().parent

# For each real module that is walked: a smaller load, and how to unload it
# from wherever a failure has left it.
WALKS = {
    "ipset": ("HOSTS=1500", "addresses destroy; sleep 1; "
              "rmmod ip_set_hash_ip; rmmod ip_set"),
    "null_blk": ("CHUNKS=4", "rmmod null_blk"),
    "xt_recent": ("HOSTS=100 LEAST_FREED=400", "iptables -F; rmmod xt_recent"),
}

# What each of LKDTM's cases must bring. The last frees a page that is not
# ours to a cache that is none, which is the kernel's to report.
ALLOCATED = r".*allocated at:\n[^\n]*lkdtm_"
FREED = r".*freed at:\n[^\n]*lkdtm_"
PROVOKED = {
    "WRITE_AFTER_FREE": "shalloc: use after free" + ALLOCATED + FREED,
    "READ_AFTER_FREE": r"correctly poisoned \(6b6b6b6b\)",
    "SLAB_LINEAR_OVERFLOW": "shalloc: overflow" + ALLOCATED,
    "SLAB_FREE_DOUBLE": "shalloc: double free" + ALLOCATED + FREED,
    "SLAB_FREE_CROSS": "shalloc: invalid free: wrong cache" + ALLOCATED,
    "SLAB_FREE_PAGE": "WARNING:|BUG",
}
PROVOKE = """
echo 0 >/proc/sys/kernel/panic_on_oops
load shalloc && load provoke || exit
echo provoke:check=1 >/sys/module/shalloc/parameters/control
for name in %s; do
    log "case: $name"
    sh -c "echo $name >/sys/kernel/debug/provoke"
    log "end: $name"
done
"""


def rules(tally: Tally, kernel: Kernel) -> None:
    for word in subjects.WORDS:
        title = f"rules by {word}"
        built = outside.build(kernel, title, outside.read(HERE / "subject"),
                              word=word)
        guest = Guest(kernel, [outside.shalloc(kernel), *built.modules],
                      {"rules.sh": HERE / "guest/rules.sh"}, cpus=2)
        console = tally.run(guest, f"{title} on {kernel.name}",
                            f"WAY={word}; . /rules.sh\n")
        profile = re.findall(r"profile: (.*)", console)
        verdict.note("\n".join(profile[:1]))
    if os.environ.get("MANUAL") == "1":
        (TOP / "Documentation/leak.svg").write_text(chart.flames(profile))


def walks(tally: Tally, kernel: Kernel) -> None:
    for workload in workloads.chosen():
        if workload.name not in WALKS:
            continue
        less, undo = WALKS[workload.name]
        built = subjects.converted(kernel, workload, "all")
        guest = subjects.guest(kernel, [workload],
                               [outside.shalloc(kernel), *built.modules])
        guest.files = {**guest.files, "walk.sh": HERE / "guest/walk.sh"}
        guest.cpus = 2
        console = tally.run(
            guest, f"fail=sites in {workload.name} on {kernel.name}",
            f". /setup.sh; . /workloads/{workload.name}.sh; . /walk.sh\n"
            f"{less}; undo() {{ {undo}; }}\n"
            f"walk {workload.name} {' '.join(workload.modules)}\n")
        verdict.note("\n".join(re.findall(r"walked: (.*)", console)))


def provoked(tally: Tally, kernel: Kernel) -> None:
    title = "LKDTM by all"
    built = outside.build(kernel, title, lkdtm.read_sources(kernel),
                          word="all")
    console = Guest(kernel, [outside.shalloc(kernel), built.module],
                    cpus=1).run(f"LKDTM with check=1 on {kernel.name}",
                                PROVOKE % " ".join(PROVOKED))
    said = dict(re.findall(r"(?s)case: (\w+)\n(.*?)end: \1", console))
    for name, pattern in PROVOKED.items():
        tally.add(f"LKDTM with check=1 on {kernel.name}: {name} is caught",
                  bool(re.search(f"(?s){pattern}", said.get(name, ""))))


def costs(tally: Tally, kernel: Kernel) -> None:
    """Even while it is sampled, a module is no slower than on SLUB."""
    for workload in workloads.chosen():
        if workload.name not in ("ipset", "jool"):
            continue
        sampling = ";".join(f"{name}:sample=524288"
                            for name in workload.modules)
        slub = compare.on_kmalloc(kernel, workload).instructions
        ours = compare.on_shalloc(kernel, workload, control=sampling)
        tally.add(f"{workload.name} on {kernel.name} with sample=524288 saves "
                  f"{1 - ours.instructions / slub:.1%} of SLUB's {slub:,} "
                  "instructions", 0 < ours.instructions <= slub)


PARTS = {"rules": rules, "lkdtm": provoked, "walks": walks,
         "dump": dump.test, "costs": costs}


def work(tally: Tally) -> None:
    for name in choice.among("PARTS", PARTS):
        PARTS[name](tally, kernels.chosen())


if __name__ == "__main__":
    verdict.main(work)
