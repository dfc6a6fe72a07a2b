# SPDX-License-Identifier: GPL-2.0
"""Test shalloc-advise on made-up kernels. The module watched is "ours"."""

import json
import os
import random
import signal
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from ..lab.verdict import Tally
from . import program
from .kernel import Kernel

BLOCK = 0xffff888000100000
OTHER = BLOCK + 0x10000
KMALLOC, KVMALLOC = "__kmalloc_noprof", "__kvmalloc_node_noprof"
CACHE_ALLOC = "kmem_cache_alloc_noprof"
BRIEFLY = ("--seconds", "0.001", "ours")
PATIENCE = 120  # seconds

# The arguments, and what the error must say.
MISUSE = [
    ("", "name the modules"), ("ours", "either --seconds"),
    ("ours --", "either --seconds"), ("-s 1 ours -- true", "either --seconds"),
    ("ours true", 'unexpected "true"'), ("--colour ours", "--help"),
    *((f"--seconds={text} ours", "positive number")
      for text in ("0", "-1", "nan", "1,5", "2s", "")),
    ("-s 1 absent", '"absent" is not loaded'),
    ("-s 1 ours,", '"" is not loaded'),
    ("-s 1 ../\x1b", r'"../\x1b" is not loaded'),
    ("ours -- /no/such", 'cannot start "/no/such"'),
]


class Rig:
    def __init__(self, tally: Tally, folder: Path) -> None:
        self.tally, self.folder = tally, folder
        self.program = program.replaying()
        # It frees nothing that lasts until it ends.
        self.environment = {**os.environ, "SAMPLE": str(folder),
                            "ASAN_OPTIONS": "detect_leaks=0:exitcode=99",
                            "UBSAN_OPTIONS": "exitcode=99"}

    def run(self, *words: str) -> "subprocess.CompletedProcess[str]":
        return subprocess.run([self.program, *words], env=self.environment,
                              text=True, capture_output=True, timeout=PATIENCE)

    def report(self, kernel: Kernel) -> Any:
        """The JSON, with the exit status and the text added."""
        kernel.write(self.folder)
        done, text = self.run("--json", *BRIEFLY), self.run(*BRIEFLY)
        assert done.returncode == text.returncode < 2, done.stderr
        return {**json.loads(done.stdout), "status": done.returncode,
                "text": " ".join(text.stdout.split())}

    def check(self, name: str, got: object, wanted: object) -> None:
        self.tally.add(f"advise: {name}" + (
            "" if got == wanted else f": {got}, not {wanted}"), got == wanted)

    def alarms(self, name: str, kernel: Kernel, *wanted: str) -> Any:
        """Each is "SITE by FUNCTION MODULE". No block may be left."""
        report = self.report(kernel)
        self.check(name, (
            [f"{site['function']} by {freer['function']} {freer['module']}"
             for site in report["handed_over"] for freer in site["freed_by"]],
            report["status"], report["calls"] > 0,
            report["not_seen"]["live_blocks"]),
            ([*wanted], int(bool(wanted)), True, 0))
        return report


def _with_block() -> Kernel:
    kernel = Kernel()
    kernel.event("kmalloc", kernel.call("make [ours]", KMALLOC), BLOCK)
    return kernel


def _own_frees(rig: Rig) -> None:
    k = _with_block()
    k.event("kfree", k.call("drop [ours]", "kfree"), BLOCK)
    k.event("kfree", k.call("stranger", "kfree"), BLOCK)
    rig.alarms("its own kfree(), and a later one of that address", k)

    k = _with_block()
    k.enter("kvfree", k.call("drop [ours]", "kvfree"), BLOCK)
    k.event("kfree", k.inside("kvfree"), BLOCK)
    rig.alarms("its own kvfree()", k)

    for name, second in ("pointer", BLOCK), ("offset", 16):
        k = _with_block()
        k.enter("kvfree_call_rcu", k.call("drop [ours]", "kvfree_call_rcu"),
                BLOCK + 16, second)
        k.event("kfree", k.call("kvfree_rcu_list", "kfree"), BLOCK)
        rig.alarms(f"its own kfree_rcu(), by {name}", k)

    k = _with_block()
    jump = k.jump("late [ours]", "kfree")
    batch = k.call_pointer("rcu_do_batch")
    k.event("softirq", second=9, cpu=1)
    k.event("call", batch, BLOCK, ip=jump - 5, softirq=True, cpu=1)
    k.event("kfree", batch, BLOCK, softirq=True, cpu=1)
    site, = rig.alarms("its own tail call, in an RCU callback", k)["sites"]
    rig.check("that counts as remote, and as RCU's",
              (site["remote_frees"], site["rcu_frees"]), (1, 1))

    k = _with_block()
    jump, back = k.jump("end [ours]", "kmem_cache_free"), k.call_pointer("vfs")
    k.event("call", back, OTHER, second=BLOCK, ip=jump - 5)
    k.event("cache_free", back, BLOCK)
    rig.alarms("its own tail call, with a cache for the first argument", k)

    k = _with_block()
    k.emit("lend [ours]", b"\xbe", "kfree", relative=False)
    k.event("kfree", k.call_pointer("destructor"), BLOCK)
    rig.alarms("kfree() through a pointer that it gave", k)

    k = _with_block()
    site, drop = (k.call("grow [ours]", name)
                  for name in ("krealloc_noprof", "kfree"))
    k.enter("krealloc_noprof", site, BLOCK)
    k.event("kmalloc", k.inside("krealloc_noprof"), OTHER)
    k.event("kfree", k.inside("krealloc_noprof"), BLOCK)
    k.event("return", pointer=OTHER, ip=site)
    k.event("kfree", drop, OTHER)
    rig.check("a resized block is the resizing site's", [
        site["function"] for site in
        rig.alarms("its own krealloc()", k)["sites"]], ["grow", "make"])

    k = Kernel()
    site = k.call("get [ours]", "mempool_alloc_noprof")
    k.event("cache_alloc", k.inside("mempool_alloc_noprof"), BLOCK)
    k.event("return", pointer=BLOCK, ip=site)
    k.enter("mempool_free", k.call("stranger", "mempool_free"), BLOCK)
    rig.alarms("mempool_free(), by anybody", k)


def _others_frees(rig: Rig) -> None:
    k = _with_block()
    k.event("kfree", k.call("take [theirs]", "kfree"), BLOCK)
    report = rig.alarms("another module's kfree()", k, "make by take theirs")
    rig.check("the verdict comes first, then who, then the line", [
        part in report["text"][:330] for part in (
            "Do not convert as it is, except with SHALLOC_CONVERT := auto",
            "1 block freed by take [theirs]",
            "SHALLOC_KEEP(kmalloc(...)), around that call in make()")],
        [True] * 3)

    for way in ("kvfree", "kvfree_call_rcu", "krealloc_noprof",
                "kfree_sensitive"):
        k = _with_block()
        k.enter(way, k.call("take", way), BLOCK, BLOCK)
        k.event("kfree", k.inside(way), BLOCK)
        report = rig.alarms(f"the kernel's {way}()", k, "make by take None")
        rig.check(f"whether {way}() corrupts",
                  f"uses {way}(), which could corrupt" in report["text"],
                  way in ("krealloc_noprof", "kfree_sensitive"))

    k = Kernel()
    k.jump("consume", "kfree")
    k.event("kmalloc", k.call("make [ours]", KMALLOC), BLOCK)
    k.event("kfree", k.call("give [ours]", "consume"), BLOCK)
    rig.alarms("a tail call in a function that it calls", k,
               "make by consume None")

    k = Kernel()
    jump = k.jump("table [ours]", KVMALLOC)
    k.event("load", name="brief")
    k.event("call", 0xffffffffc0001234, ip=jump - 5)
    k.event("kmalloc", k.inside(KVMALLOC), BLOCK)
    k.enter("kvfree", 0xffffffffc0001280, BLOCK)
    k.event("unload", name="brief")
    rig.alarms("a tail call of kvmalloc(), and a module that has gone", k,
               "table by 0xffffffffc0001280 brief")

    k = Kernel()
    site = k.call("table [ours]", KVMALLOC)
    k.refused.append(site)
    k.event("call", ip=site - 5)
    k.event("kmalloc", k.inside(KVMALLOC), BLOCK)
    k.event("kfree", k.call("take", "kfree"), BLOCK)
    rig.alarms("a site behind which no probe can go", k, "table by take None")

    k = Kernel()
    k.symbol("flows", "ours", "b")
    k.event("cache_alloc", k.call("make [ours]", CACHE_ALLOC, "flows"), BLOCK)
    k.event("cache_free", k.call("take", "kmem_cache_free"), BLOCK, name="x")
    report = rig.alarms("an object of its cache", k, "make by take None")
    rig.check("a cache is kept where it is made",
              report["handed_over"][0]["keep"],
              "SHALLOC_KEEP(kmem_cache_create(...)), where flows is made")


def _arrays(rig: Rig) -> None:
    def strarray(caller: str, last: bool = False) -> Kernel:
        k = _with_block()
        k.event("kmalloc", k.call("make", KMALLOC), OTHER)
        k.symbol("drop", "ours", last=last)
        inner = k.call("kfree_strarray", "kfree")
        # An earlier call of the module's own excuses no later one.
        k.event("call", pointer=OTHER + 64,
                ip=k.call("drop", "kfree_strarray") - 5)
        k.event("kfree", inner, OTHER + 64)
        site = k.call(caller, "kfree_strarray")
        k.event("call", pointer=OTHER, ip=site - 5)
        k.event("kfree", inner, BLOCK)
        k.event("kfree", site, OTHER)
        return k

    rig.alarms("its own kfree_strarray()", strarray("drop"))
    rig.alarms("other code's kfree_strarray()", strarray("take"),
               "make by kfree_strarray None", "make by take None")
    rig.check("one that no probe can show is unknown",
              rig.report(strarray("drop", True))["verdict"], "unknown")

    k = _with_block()
    site = k.call("drop [ours]", "mempool_kfree")
    k.enter("mempool_kfree", site, BLOCK)
    k.event("kfree", site, BLOCK)
    rig.alarms("its own call of a mempool's callback", k)


def _other_kernels(rig: Rig) -> None:
    def handing_over(k: Kernel) -> Kernel:
        k.event("kmalloc", k.call("make [ours]", KMALLOC), BLOCK)
        k.event("kmalloc", k.call("make", KMALLOC), OTHER)
        k.event("kfree", k.call("take [theirs]", "kfree"), BLOCK)
        k.event("kfree", k.call("drop [ours]", "kfree"), OTHER)
        return k

    for series, code in (("6.2", "6548c13c251000030005"),
                         ("6.12", "6548c13d1000030005")):
        rig.alarms(f"calls as {series} patches them for retbleed=stuff",
                   handing_over(Kernel(bytes.fromhex(code))),
                   "make by take theirs")
    report = rig.report(handing_over(Kernel(bytes.fromhex("0f1f00"))))
    rig.check("calls that are patched in another way are unknown",
              (report["verdict"], "2 sites whose call" in report["text"]),
              ("unknown", True))

    k = Kernel()
    k.symbol("flows", "ours", "b")
    k.symbols.pop()
    k.event("cache_alloc", k.call("make [ours]", CACHE_ALLOC, "flows"), BLOCK)
    k.event("cache_free", k.call("take", "kmem_cache_free"), BLOCK)
    rig.alarms("a cache's object, without CONFIG_KALLSYMS_ALL", k,
               "make by take None")


def _flagged_caches(rig: Rig) -> None:
    for known_by, name, served in ("sizes", "?", 0), ("name", "zoned", 1):
        k = Kernel()
        k.symbol("flows", "ours", "b")
        k.facts.append(f"flagged {name} 100")
        make = k.call("make [ours]", CACHE_ALLOC, "flows")
        drop = k.call("drop [ours]", "kmem_cache_free")
        for _ in range(3):
            k.event("cache_alloc", make, BLOCK)
            k.event("cache_free", drop, BLOCK, name="zoned")
        rig.check(f"a cache with red zones, known by its {known_by}, is not "
                  "served", rig.report(k)["served"], served)


def _reasons(rig: Rig) -> None:
    k = Kernel()
    k.symbol("shared", "theirs", "b")
    cases: list[tuple[str, str, str, dict[str, Any]]] = [
        ("dma", "kmalloc", KMALLOC, {"gfp": 1}),
        ("reclaim", "kmalloc", KMALLOC, {"gfp": 0x10}),
        ("helper", "kmalloc", "memdup_user", {}),
        ("lru", "cache_alloc", "kmem_cache_alloc_lru", {}),
        ("node", "kmalloc", KVMALLOC, {"node": True}),
        ("cache", "cache_alloc", CACHE_ALLOC, {"asked": 65537})]
    for i, (_, kind, callee, fields) in enumerate(cases):
        k.event(kind, k.call(f"f{i} [ours]", callee), BLOCK + 64 * i, **fields)
    k.event("cache_alloc", k.call("g [ours]", CACHE_ALLOC, "shared"), OTHER)
    take = k.call("take", "kfree")
    for block in *range(BLOCK, BLOCK + 64 * len(cases), 64), OTHER:
        k.event("kfree", take, block)
    report = rig.alarms("what stays the kernel's is anybody's to free", k)
    rig.check("and each has its reason",
              [site["passed"] for site in report["sites"]],
              [{case[0]: 1} for case in cases] + [{"cache": 1}])

    k = Kernel()
    k.event("kmalloc", k.call("make [ours]", KMALLOC), BLOCK, gfp=0x400000,
            asked=8193)
    k.event("kfree", k.call("take", "kfree"), BLOCK)
    rig.alarms("but a large accounted block may be ours", k,
               "make by take None")

    k = Kernel()
    k.event("kmalloc", k.call("f [ours]", KMALLOC), BLOCK, gfp=0x400000)
    k.event("cache_alloc", k.call("g [ours]", CACHE_ALLOC), OTHER,
            accounted=True)
    rig.check("small accounted blocks and objects are served",
              [site["passed"] for site in rig.report(k)["sites"]], [{}, {}])


def _unseen(rig: Rig) -> None:
    k = _with_block()
    k.events.append("lost 7")
    k.event("kfree", k.call("stranger", "kfree"), BLOCK)
    report = rig.alarms("no alarm across lost events", k)
    rig.check("nor is the module called safe", (
        report["verdict"], "7 events lost" in report["text"],
        report["text"].startswith("Cannot tell")), ("unknown", True, True))

    for missed, known, wanted in ((0, False, "unsafe"), (1, False, "unknown"),
                                  (1, True, "stay")):
        k = _with_block()
        make, jump = k.call("make", KMALLOC), k.jump("late [ours]", "kfree")
        batch = k.call_pointer("rcu_do_batch")
        k.event("kmalloc", make, OTHER)
        if known:
            k.event("call", batch, OTHER, ip=jump - 5, softirq=True)
        k.event("kfree", batch, OTHER, softirq=True)
        k.event("kmalloc", make, OTHER)
        k.event("kfree", batch, OTHER, softirq=True)
        k.events.append(f"missed {2 * missed}")
        rig.check(f"with {2 * missed} probes missed, a callback's free is "
                  f"{wanted}", rig.report(k)["verdict"], wanted)

    k = _with_block()
    k.event("kmalloc", k.call("make", KMALLOC), OTHER)
    k.call("idle [ours]", "kmemdup_noprof")
    k.call("idle [ours]", "kmem_cache_free_bulk")
    k.event("kmalloc", k.call("stranger", KMALLOC), OTHER)
    k.event("unload", name="ours")
    k.event("load", name="ours")
    unseen = rig.report(k)["not_seen"]
    rig.check("what was not seen", [
        [site["function"] for site in unseen["sites"]],
        *(unseen[key] for key in ("live_blocks", "vanished_blocks",
                                  "bulk_calls", "reloaded"))],
        [["idle"], 1, 1, True, ["ours"]])


def _last_function(rig: Rig) -> None:
    for name, caller, wanted in (
            ("late", "worker", "unknown"),
            ("cleanup_module", "__do_sys_delete_module", "unknown"),
            ("cleanup_module", "worker", "unsafe")):
        k = _with_block()
        k.symbol(name, "ours", last=True)
        jump, back = k.jump(name, "kfree"), k.call_pointer(caller)
        k.event("call", back, BLOCK, ip=jump - 5)
        k.event("kfree", back, BLOCK)
        k.event("unload", name="ours")
        report = rig.report(k)
        rig.check(f"no probe goes into a last function, {name}, and a free "
                  f"under {caller} is {wanted}",
                  ([site["function"] for site in
                    report["not_seen"]["unprobed"]], report["verdict"]),
                  ([name], wanted))


def _figures(rig: Rig) -> None:
    seed = int(os.environ.get("SEED") or random.randrange(2 ** 32))
    chance = random.Random(seed)
    k = Kernel()
    make, drop = k.call("make [ours]", KMALLOC), k.call("drop [ours]", "kfree")
    live: set[int] = set()
    calls = peak = 0
    for _ in range(40000):
        block = BLOCK + 1024 * chance.randrange(8000)
        k.event("kfree" if block in live else "kmalloc",
                drop if block in live else make, block, asked=520, size=1024)
        calls += block not in live
        live ^= {block}
        peak = max(peak, len(live))
    report = rig.report(k)
    site, = report["sites"]
    rig.check(f"random blocks are counted exactly (SEED={seed})", (
        site["calls"], site["peak_blocks"], site["live_blocks"],
        report["memory"]["kmalloc_bytes"], report["memory"]["shalloc_bytes"]),
        (calls, peak, len(live), 1024 * peak, 576 * peak))
    saved = report["instructions_saved"]
    rig.check("many calls are worth converting, within a factor of two", (
        report["verdict"], 0 < saved["high"] <= 2 * saved["low"]),
        ("convert", True))
    rig.check("the advice is auto", (
        report["kbuild"], "SHALLOC_CONVERT := auto" in report["text"][:200]),
        ("SHALLOC_CONVERT := auto", True))
    k.facts.append("proprietary ours")
    report = rig.report(k)
    rig.check("but not for a module that is not GPL", (
        report["verdict"], report["not_gpl"], report["kbuild"],
        report["text"].startswith("Stay with kmalloc: ours is not under")),
        ("stay", ["ours"], None, True))
    k.facts.clear()
    # The watch takes 100 million instructions, and these save no memory.
    for pairs, share, wanted in (5000, 0.5, "stay"), (15000, 1, "convert"):
        k.events.clear()
        for _ in range(pairs):
            k.event("kmalloc", make, BLOCK, asked=128)
            k.event("kfree", drop, BLOCK)
        report = rig.report(k)
        rig.check(f"a gain over {share}% that costs memory: {wanted}", (
            report["instructions_saved"]["high"] > share * 1e6,
            report["verdict"]), (True, wanted))
    rig.check("one call is not worth it",
              rig.report(_with_block())["text"][:17], "Stay with kmalloc")
    k.events.clear()
    rig.check("and none tells nothing", rig.report(k)["verdict"], "idle")


def _names(rig: Rig) -> None:
    for name, shown in (('"},{"', '"},{"'), ("%s%n", "%s%n"), ("007", "007"),
                        ("a b\\\x1b[2Jé", r"a\x20b\x5c\x1b[2J\xc3\xa9")):
        k = Kernel()
        k.event("cache_alloc", k.call("make [ours]", CACHE_ALLOC), BLOCK,
                name=name)
        report = rig.report(k)
        rig.check(f"the name {shown} stays text", (
            report["caches"][0]["name"], f" {shown} " in report["text"]),
            (shown, True))


def _command_line(rig: Rig) -> None:
    _with_block().write(rig.folder)
    for words, complaint in MISUSE:
        done = rig.run(*words.split())
        rig.check(f"{words!r} is refused", (
            done.returncode, done.stdout, complaint in done.stderr),
            (2, "", True))
    rig.check("--help", rig.run("--help").stdout[:21], "Usage: shalloc-advise")

    done = rig.run("ours", "--json", "--", "sh", "-c", "echo -s; exit 3")
    rig.check("a command's output and failure leave the JSON whole", (
        done.returncode, json.loads(done.stdout)["command_status"],
        "-s\n" in done.stderr), (0, 3, True))

    with subprocess.Popen([rig.program, "-j", "ours", "--", "sleep", "1000"],
                          env=rig.environment, stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE) as child:
        assert child.stderr
        child.stderr.readline()
        child.send_signal(signal.SIGINT)
        report = json.loads(child.communicate(timeout=PATIENCE)[0])
    rig.check("Ctrl-C ends the command, and brings the report",
              (child.returncode, report["calls"]), (0, 1))


def test(tally: Tally) -> None:
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(tally, Path(folder))
        for part in (_own_frees, _others_frees, _arrays, _other_kernels,
                     _flagged_caches, _reasons, _unseen, _last_function,
                     _figures, _names, _command_line):
            part(rig)
