# SPDX-License-Identifier: GPL-2.0
"""Turn the benchmark's results into tables, with our targets beside them."""

import operator
from statistics import geometric_mean
from typing import Callable, Mapping, NamedTuple, Optional

from ..lab.table import show

# A case and an allocator: what was measured.
Results = dict[tuple[str, str], int]
Table = list[list[str]]

WORKLOADS = ("pair", "varied", "batch", "churn", "remote", "medium", "bulk")
MIB = 1 << 20
LIVE_BYTES = 64 * MIB

# By lens.
UNITS = {"instructions": "instructions", "emulated": "emulated ns",
         "uml": "UML ns"}

# The instructions of 6.12's SLUB over ours.
SPEED_TARGETS = {
    "speed": dict(zip(WORKLOADS, (3.5, 3.2, 5, 5, 5, 12))),
    "zeroing": dict(zip(WORKLOADS, (2, 1.3, 1.5, 1.5, 1.5, 1.3))),
    "secure": dict(zip(WORKLOADS, (1.3, 1.3, 2, 2, 2, 4))),
}


class View(NamedTuple):
    """How results were taken."""
    lens: str           # or "memory"
    series: str
    zeroing: bool

    @property
    def counted(self) -> bool:
        return self.lens == "instructions"

    @property
    def version(self) -> list[int]:
        return [*map(int, self.series.split("."))]

    @property
    def sheaves(self) -> bool:
        """Whether this is the faster SLUB, which has targets of its own."""
        return self.version >= [7]

    @property
    def label(self) -> str:
        return f"{self.series}: {UNITS[self.lens]}"

    @property
    def heading(self) -> str:
        return (f"Linux {self.series}, init_on_alloc={self.zeroing:d}" +
                (f", {UNITS[self.lens]}" if self.lens in UNITS else ""))


def cases_in(results: Results) -> list[str]:
    return [case for case, who in results if who == "shalloc"]


def judged(value: float, sign: str, target: Optional[float]) -> list[str]:
    """Two cells: a figure, and how it stands to its target."""
    if target is None:
        return [f"{value:.2f}", ""]
    compare = {">=": operator.ge, "<=": operator.le, ">": operator.gt,
               "<": operator.lt}[sign]
    missed = "" if compare(value, target) else " MISSED"
    return [f"{value:.2f}", f"{sign} {target:g}{missed}"]


def versus(results: Results, case: str, *pair: str) -> tuple[list[str], float]:
    """The two allocators' times, and the first over the second."""
    first, second = (results[case, who] for who in pair)
    return [f"{first / 1000:.1f}", f"{second / 1000:.1f}"], first / second


def contests(results: Results, targets: Mapping[str, Optional[float]],
             theirs: str = "SLUB") -> Table:
    """A row for each case in `targets`, which are the least ratios."""
    pages = any(who == "pages" for _, who in results)
    rows = [["workload", theirs, "shalloc", *["pages made"] * pages, "ratio",
             "target"]]
    for case, target in targets.items():
        cells, ratio = versus(results, case, "kmalloc", "shalloc")
        if pages:
            cells.append(f"{results[case, 'pages']:,}")
        rows.append([case, *cells, *judged(ratio, ">=", target)])
    return rows


def speed(results: Results, mode: str, counted: bool) -> Table:
    """Only `counted` instructions have targets. In time we must be ahead."""
    return contests(results, {
        case: SPEED_TARGETS[mode].get(case) if counted
        else None if mode == "secure" else 1
        for case in cases_in(results)}, "kmalloc")


def speed_in(mode: str) -> Callable[[Results, View], Table]:
    return lambda results, view: speed(results, mode,
                                       view.counted and not view.sheaves)


def workloads(results: Results, view: View) -> Table:
    each: Optional[float] = None
    mean = None
    if view.sheaves and view.counted and not view.zeroing:
        each = 2
    elif view.lens == "uml" and view.zeroing:
        each, mean = 1.15, 1.7
    rows = contests(results, dict.fromkeys(cases_in(results), each))
    ratios = [versus(results, case, "kmalloc", "shalloc")[1]
              for case in cases_in(results)]
    rows.append(["geometric mean", *[""] * (len(rows[0]) - 3),
                 *judged(geometric_mean(ratios), ">=", mean)])
    if view.counted:
        return rows
    floors = [versus(results, case, "kmalloc", "floor")
              for case in cases_in(results)]
    more = [["floor", "its ratio"],
            *([cells[1], f"{ratio:.2f}"] for cells, ratio in floors),
            ["", f"{geometric_mean(ratio for _, ratio in floors):.2f}"]]
    return [row + cells for row, cells in zip(rows, more)]


def rcu(results: Results, view: View) -> Table:
    target = 2 if view.sheaves and not view.zeroing else None
    return contests(results, dict.fromkeys(cases_in(results), target),
                    "kfree_rcu")


def heaps(results: Results, view: View) -> Table:
    counted = view.counted and not view.sheaves
    pairs = [
        ("a heap / the default heap", "heap", "shalloc", "<=", 1.25),
        ("NO_SERIALIZE / the default heap", "solo", "shalloc", "<", 1),
        ("kmem_cache / a cache", "kmem_cache", "cache", ">=", 3),
        ("mempool / a pool", "mempool", "pool", ">=", 2),
        ("kfree() of each / a heap's end", "kmalloc", "heap", ">=", 10),
    ]
    rows = [["first / second", "workload", "first", "second", "ratio",
             "target"]]
    for title, first, second, sign, target in pairs:
        for case in (*WORKLOADS, "destroy"):
            if (case, first) in results and (case, second) in results:
                cells, ratio = versus(results, case, first, second)
                rows.append([title, case, *cells, *judged(
                    ratio, sign, target if counted else None)])
    if not {("bystanders", "heap"), ("churn", "heap")} <= results.keys():
        return rows
    beside = {("churn", "crowded"): results["bystanders", "heap"], **results}
    cells, ratio = versus(beside, "churn", "crowded", "heap")
    return [*rows, ["a heap among 1,000 / alone", "churn", *cells,
                    *judged(ratio, "<=", 1.02 if counted else None)]]


def scaling(results: Results, view: View) -> Table:
    rows = [["heap", "allocator", "16,384 live", "163,840 live", "ratio",
             "target"]]
    for case in ("dense", "fragmented"):
        for who, target in (("kmalloc", None), ("shalloc", 1.1)):
            if any((f"{case}-{n}", who) not in results for n in (1, 10)):
                continue
            few, many = (results[f"{case}-{n}", who] / 1000 for n in (1, 10))
            rows.append([case, who, f"{few:.1f}", f"{many:.1f}",
                         *judged(many / few, "<", target)])
    return rows


def latency(results: Results, view: View) -> Table:
    ranks = ("median", "99.99", "worst")
    return [["flags", "allocator", "median", "99.99%", "worst"]] + [
        [flags, who, *(f"{results[f'{case}-{rank}', who]:,}"
                       for rank in ranks)]
        for case, flags in (("atomic", "GFP_ATOMIC"),
                            ("sleeping", "GFP_KERNEL"))
        for who in ("kmalloc", "shalloc") if (f"{case}-worst", who) in results]


def waste(results: Results, view: View) -> Table:
    cases = [
        ("typesafe-loop", "a type-safe loop, peak", "MiB", 1, "<", 1),
        ("grow-1m", "growing to 1 MiB, copied", "x final", 1, "<=", 8),
        ("grow-4m", "growing to 4 MiB, copied", "x final", 4, "<=", 8),
        ("grow-two", "two in turn to 1 MiB, copied", "x final", 1, "<=", 8),
    ]
    return [["case", "unit", "kmalloc", "shalloc", "target"]] + [
        [title, unit, f"{results[case, 'kmalloc'] / (mib << 20):.2f}",
         *judged(results[case, "shalloc"] / (mib << 20), sign, target)]
        for case, title, unit, mib, sign, target in cases
        if (case, "shalloc") in results]


def memory(results: Results, view: View) -> Table:
    units = {"x asked": LIVE_BYTES, "MiB": 1 << 20, "KiB a CPU": 1 << 10,
             "% of asked": LIVE_BYTES / 100, "% of free": 10}
    cases = [
        ("to-1000", "8 to 1,000 bytes", "x asked", "<=", 1.15),
        ("to-8k", "8 bytes to 8 KiB", "x asked", "<=", 1.15),
        ("to-64k", "8 to 64 KiB", "x asked", "<=", 1.15),
        ("all-256", "256 bytes", "x asked", "<=", 1.05),
        ("metadata", "256 bytes: metadata", "% of asked", "<=", 0.5),
        ("sparse-256", "256 bytes, 99% freed", "x SLUB", "<=", 1.1),
        ("sparse-2k", "2 KiB, 99% freed", "x SLUB", "<=", 0.333),
        ("idle-small", "idle owner, small blocks", "MiB", "<=", 2),
        ("idle-large", "idle owner, up to 1 MiB", "MiB", "<=", 2),
        ("trade", "producer and consumer, peak", "x SLUB", "<=", 1.1),
        ("per-cpu", "64 CPUs, every small class", "KiB a CPU", "<=", 512),
        ("per-cpu-collected", "the same, collected", "KiB a CPU", "<=", 16),
        ("exhaust", "1 KiB until refused", "% of free", ">", 80),
        ("exhaust-again", "then 4 KiB at once", "% of free", ">", 80),
    ]
    rows = [["case", "unit", "kmalloc", "shalloc", "target"]]
    for case, title, unit, sign, target in cases:
        if (case, "shalloc") not in results:
            continue
        theirs = results.get((case, "kmalloc"))
        scale = units.get(unit) or results[case, "kmalloc"]
        rows.append([title, unit,
                     "" if theirs is None else f"{theirs / scale:.2f}",
                     *judged(results[case, "shalloc"] / scale, sign, target)])
    return rows


def _mib(results: Results, case: str) -> tuple[float, float]:
    return results[case, "kmalloc"] / MIB, results[case, "shalloc"] / MIB


def _bound(theirs: float) -> float:
    """The most MiB that we may hold where SLUB holds `theirs`."""
    return round(1.15 * theirs + 4, 2)


def peaks(results: Results, view: View) -> Table:
    cases: list[tuple[str, str, Callable[[float], float]]] = [
        ("job", "a job on 4 CPUs in turn", _bound),
        ("moving-table", "a table that moves over 8 CPUs", _bound),
        ("turns", "16 caches in turn", lambda theirs: round(2 * theirs, 2)),
        ("flood", "a flood of RCU frees",
         lambda theirs: round(1.25 * theirs, 2))]
    rows = [["case", "unit", "kmalloc", "shalloc", "target"]]
    for case, title, bound in cases:
        theirs, ours = _mib(results, case)
        rows.append([title, "MiB", f"{theirs:.2f}",
                     *judged(ours, "<=", bound(theirs))])
    return rows


def scenarios(results: Results, view: View) -> Table:
    """The seeds that come nearest to the bound, and the worst ratio."""
    peak = {case: _mib(results, case) for case in cases_in(results)}
    tightest = sorted(peak, key=lambda case: _bound(peak[case][0]) -
                      peak[case][1])
    worst = max(peak, key=lambda case: peak[case][1] / max(peak[case][0], 1))
    over = sum(ours > _bound(theirs) for theirs, ours in peak.values())
    mean = [sum(mib) / len(peak) for mib in zip(*peak.values())]

    def row(title: str, case: str) -> list[str]:
        theirs, ours = peak[case]
        return [title, case.removeprefix("seed-"), f"{theirs:.2f}",
                *judged(ours, "<=", _bound(theirs))]

    return [["scenario", "seed", "kmalloc", "shalloc", "target"],
            *(row(f"nearest the bound: {rank}", case)
              for rank, case in enumerate(tightest[:3], 1)),
            row("worst ratio", worst),
            [f"mean of {len(peak)}", "", *(f"{mib:.2f}" for mib in mean), ""],
            ["over the bound", "", "", f"{over}", "0 MISSED" if over else "0"]]


def machine(results: Results, view: View) -> Table:
    cases: list[tuple[str, str, str, float, str, Callable[[float], float]]] = [
        ("spill-bytes", "a full node: taken from the other", "MiB", MIB,
         "<=", lambda theirs: 4),
        ("spill-instructions", "the same: a block and its free",
         "instructions", 1, "<=", lambda theirs: theirs),
        ("huge-pages", "left after slow growth", "huge pages", 1,
         ">=", lambda theirs: theirs - 8),
        ("read", "reading 900 MiB beside 256 caches", "M instructions", 1e6,
         "<=", lambda theirs: round(1.03 * theirs)),
        ("stack", "stack down to the page allocator", "bytes", 1,
         "<=", lambda theirs: theirs + 256)]
    rows = [["case", "unit", "kmalloc", "shalloc", "target"]]
    for case, title, unit, scale, sign, bound in cases:
        if (case, "shalloc") in results:
            theirs = results[case, "kmalloc"] / scale
            rows.append([title, unit, f"{theirs:.2f}", *judged(
                results[case, "shalloc"] / scale, sign, bound(theirs))])
    return rows


# By the name of a run: what its table shows, and what makes that.
TABLES: dict[str, tuple[str, Callable[[Results, View], Table]]] = {
    "speed": ("an allocation and its free", speed_in("speed")),
    "zeroing": ("an allocation and its free", speed_in("zeroing")),
    "secure": ("an allocation and its free, secure=1", speed_in("secure")),
    "heaps": ("heaps, caches and pools", heaps),
    "scaling": ("churn as the heap grows", scaling),
    "latency": ("single calls, the clock's included", latency),
    "workloads": ("a block that is written, read and freed", workloads),
    "rcu": ("all that the CPU does for a block freed through RCU", rcu),
    "waste": ("memory held and copied", waste),
    "memory": ("memory, as the drop in free pages", memory),
    "peaks": ("the peak of memory", peaks),
    "scenarios": ("the peak of memory in random scenarios, MiB", scenarios),
    "machine": ("the cost to the rest of the machine", machine),
}


def report(name: str, results: Results, view: View) -> None:
    title, table = TABLES[name]
    show(f"{view.heading}: {title}", table(results, view))
