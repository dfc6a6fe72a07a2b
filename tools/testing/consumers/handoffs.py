# SPDX-License-Identifier: GPL-2.0
"""Two real modules whose blocks other code frees."""

import dataclasses

from ..lab import kernels
from ..lab.kernels import Kernel
from ..lab.verdict import Tally
from . import choice, outside, subjects, workloads
from .outside import HERE
from .workloads import Workload

# The stock nf_nat frees a table that this module allocates.
CONNTRACK = Workload(
    "nf_conntrack", ["nf_conntrack"], dict, "net/netfilter", "[Mn][af]*",
    # The kernel's headers expect this file, though our builds have no BTF.
    kbuild="obj-m := nf_conntrack.o\nnf_conntrack-y += nf_conntrack_bpf.o")


def _run(tally: Tally, kernel: Kernel, workload: Workload, word: str) -> None:
    built = subjects.converted(kernel, workload, word).modules
    guest = subjects.guest(kernel, [workload],
                           [outside.shalloc(kernel), *built])
    nat = kernel.own_modules("nf_nat") if workload is CONNTRACK else []
    known = {module.name for module in guest.modules}
    more = [module for module in nat if module.name not in known]
    tally.run(
        dataclasses.replace(
            guest, modules=[*guest.modules, *more], cpus=2,
            files={**guest.files, "handoffs.sh": HERE / "guest/handoffs.sh"}),
        f"{workload.name} by {word} on {kernel.name} hands off",
        f"WAY={word}; . /setup.sh; . /handoffs.sh\n" + "".join(
            f"load {module.stem}\n" for module in more[:-1]) +
        f"handoff {workload.name}\n")


def test(tally: Tally) -> None:
    for kernel in map(kernels.get, choice.selected(["6.12", "latest"])):
        for workload in workloads.NETFLOW, CONNTRACK:
            reason = (subjects.obstacle(kernel, workload) if kernel.stock
                      else "it is no stock kernel")
            if reason:
                tally.skip(f"{workload.name} on {kernel.name}", reason)
                continue
            for word in subjects.WORDS:
                _run(tally, kernel, workload, word)
