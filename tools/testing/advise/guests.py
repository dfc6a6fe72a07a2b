# SPDX-License-Identifier: GPL-2.0
"""Run shalloc-advise on stock kernels."""

import base64
import dataclasses
import gzip
import json
import re
from typing import Any

from ..consumers import choice, outside, userland
from ..lab import kernels
from ..lab.guest import Guest
from ..lab.kernels import Kernel
from ..lab.verdict import Tally
from . import program
from .program import HERE

KERNELS = ("6.12", "6.1", "latest")
WATCHES = ("giver", "closed", "million", "outrun", "nat", "ipset")


def equipped(guest: Guest) -> Guest:
    """With the program, and /watch.sh."""
    return dataclasses.replace(guest, files={
        **guest.files, "bin/shalloc-advise": program.static(),
        "watch.sh": HERE / "guest/watch.sh"})


def reports_in(console: str) -> dict[str, Any]:
    """By title, each with its exit status. A run that failed has none."""
    lines = "\n".join(re.findall(r"(?m)^advise: (.*)", console))
    return {title: {**json.loads(gzip.decompress(base64.b64decode(text))),
                    "status": int(status)}
            for status, title, text in
            re.findall(r"(?ms)^begin ([01]) ([^\n]*)\n(.*?)^end$", lines)}


def handed_over(report: Any) -> set[tuple[str, str]]:
    """Each site's function, and a module that freed its blocks."""
    return {(site["function"], freer["module"] or freer["function"])
            for site in report["handed_over"] for freer in site["freed_by"]}


def _on_giver(giver: Any) -> dict[str, bool]:
    return {
        "blocks that are handed over are found, and no others":
            giver["status"] == 1 and handed_over(giver) == {
                ("give_by_tail_call", "taker"), ("give_for_rcu", "taker")},
        "each of ten sites is seen once, and its block freed":
            [(site["served"], site["frees"]) for site in giver["sites"]] ==
            [(1, 1)] * 10 and not giver["not_seen"]["sites"],
        "three of them through RCU":
            sum(site["rcu_frees"] for site in giver["sites"]) == 3,
    }


def _findings(reports: dict[str, Any]) -> dict[str, bool]:
    giver, closed, million, outrun, nat, ipset = map(reports.__getitem__,
                                                     WATCHES)
    return {
        **_on_giver(giver),
        "a module that is not GPL is told so":
            (closed["not_gpl"], giver["not_gpl"]) == (["closed"], []),
        "a cache with red zones is not served":
            (closed["calls"], closed["served"]) == (1, 0),
        "a million calls, and no event lost":
            (million["served"], million["not_seen"]["lost_events"],
             million["not_seen"]["live_blocks"]) == (1000000, 0, 0),
        "lost events are counted, and the module is not called safe":
            outrun["verdict"] == "unknown" and
            outrun["not_seen"]["lost_events"] >= 600000 - outrun["served"] > 0,
        "nf_nat frees nf_conntrack's table":
            nat["status"] == 1 and
            handed_over(nat) == {("nf_ct_alloc_hashtable", "nf_nat")},
        "ipset hands nothing over, and hash_ip4_add is among its sites":
            ipset["status"] == 0 and ipset["verdict"] != "unknown" and
            "hash_ip4_add" in [site["function"] for site in ipset["sites"]],
    }


def _test_on(tally: Tally, kernel: Kernel) -> None:
    ours = outside.build_alone(kernel, "the modules to advise on",
                               outside.read(HERE / "modules")).modules
    theirs = kernel.own_modules("ip_set_hash_ip", "nf_nat")
    if any(module.stem == "libcrc32c" for module in theirs):
        theirs = kernel.own_modules("crc32c_generic") + theirs
    names = " ".join(module.stem for module in theirs[:-1])
    guest = equipped(Guest(kernel, [*ours, *theirs], {
        **userland.ours("addresses"), "kernel.sh": HERE / "guest/kernel.sh"},
        cpus=2, timeout=1800))
    title = f"advise on {kernel.name}"
    reports = reports_in(tally.run(
        guest, title, f"NETFILTER='{names}'; . /watch.sh; . /kernel.sh"))
    whole = set(reports) == set(WATCHES)
    tally.add(f"{title}: each watch ends in a report", whole)
    for name, ok in _findings(reports).items() if whole else ():
        tally.add(f"{title}: {name}", ok)
    _test_stuffing(tally, guest)


def _test_stuffing(tally: Tally, guest: Guest) -> None:
    """On a CPU for which the kernel patches every call.

    It must have cmpxchg16b, or 6.12 does not boot with this mitigation.
    """
    title = f"advise on {guest.kernel.name} with retbleed=stuff"
    if not guest.kernel.has("CALL_THUNKS"):
        return tally.skip(title, "this kernel has no such mitigation")
    reports = reports_in(tally.run(dataclasses.replace(
        guest, cpus=1, accel="threads",
        args=["retbleed=stuff", "spectre_v2=retpoline"],
        options=["-cpu", "max,vendor=GenuineIntel,family=6,model=94"]),
        title, """
        . /watch.sh; mount_tracefs && load giver && load taker || exit
        check "the mitigation is on" \\
            grep -q Stuffing /sys/devices/system/cpu/vulnerabilities/retbleed
        advise giver giver -- sh -c 'echo >/sys/module/taker/parameters/take'
        """))
    tally.add(f"{title}: the watch ends in a report", bool(reports))
    for name, ok in _on_giver(reports["giver"]).items() if reports else ():
        tally.add(f"{title}: {name}", ok)


def test(tally: Tally) -> None:
    for name in choice.selected(KERNELS):
        _test_on(tally, kernels.get(name))
