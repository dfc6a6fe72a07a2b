# SPDX-License-Identifier: GPL-2.0
"""Turn the benchmark's results into tables, with our targets beside them."""

import operator
from typing import Optional

# A case and an allocator: what was measured.
Results = dict[tuple[str, str], int]
Table = list[list[str]]

WORKLOADS = ("pair", "varied", "batch", "churn", "remote", "medium", "bulk")
LIVE_BYTES = 64 << 20

# SLUB's instructions over ours.
SPEED_TARGETS = {
    "zeroing off": dict(zip(WORKLOADS, (3.5, 3.2, 5, 5, 5, 12))),
    "zeroing on": dict(zip(WORKLOADS, (2, 1.3, 1.5, 1.5, 1.5, 1.3))),
    "secure": dict(zip(WORKLOADS, (1.3, 1.3, 2, 2, 2, 4))),
}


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


def speed(results: Results, mode: str, counted: bool) -> Table:
    """Only `counted` instructions have targets. In time we must be ahead."""
    rows = [["workload", "kmalloc", "shalloc", "ratio", "target"]]
    for case in WORKLOADS:
        if (case, "shalloc") in results:
            cells, ratio = versus(results, case, "kmalloc", "shalloc")
            rows.append([case, *cells, *(
                judged(ratio, ">=", SPEED_TARGETS[mode].get(case)) if counted
                else judged(ratio, ">", None if mode == "secure" else 1))])
    return rows


def heaps(results: Results, counted: bool) -> Table:
    contests = [
        ("a heap / the default heap", "heap", "shalloc", "<=", 1.25),
        ("NO_SERIALIZE / the default heap", "solo", "shalloc", "<", 1),
        ("kmem_cache / a cache", "kmem_cache", "cache", ">=", 3),
        ("mempool / a pool", "mempool", "pool", ">=", 2),
        ("kfree() of each / a heap's end", "kmalloc", "heap", ">=", 10),
    ]
    rows = [["first / second", "workload", "first", "second", "ratio",
             "target"]]
    for title, first, second, sign, target in contests:
        for case in (*WORKLOADS, "destroy"):
            if (case, first) in results and (case, second) in results:
                cells, ratio = versus(results, case, first, second)
                rows.append([title, case, *cells, *judged(
                    ratio, sign, target if counted else None)])
    beside = {("churn", "crowded"): results["bystanders", "heap"], **results}
    cells, ratio = versus(beside, "churn", "crowded", "heap")
    return [*rows, ["a heap among 1,000 / alone", "churn", *cells,
                    *judged(ratio, "<=", 1.02 if counted else None)]]


def scaling(results: Results) -> Table:
    rows = [["heap", "allocator", "16,384 live", "163,840 live", "ratio",
             "target"]]
    for case in ("dense", "fragmented"):
        for who, target in (("kmalloc", None), ("shalloc", 1.1)):
            few, many = (results[f"{case}-{n}", who] / 1000 for n in (1, 10))
            rows.append([case, who, f"{few:.1f}", f"{many:.1f}",
                         *judged(many / few, "<", target)])
    return rows


def latency(results: Results) -> Table:
    ranks = ("median", "99.99", "worst")
    return [["flags", "allocator", "median", "99.99%", "worst"]] + [
        [flags, who, *(f"{results[f'{case}-{rank}', who]:,}"
                       for rank in ranks)]
        for case, flags in (("atomic", "GFP_ATOMIC"),
                            ("sleeping", "GFP_KERNEL"))
        for who in ("kmalloc", "shalloc")]


def memory(results: Results) -> Table:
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


def show(title: str, rows: Table) -> None:
    """Print a table that is also reStructuredText."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    rule = ["=" * width for width in widths]
    print(f"\n{title}\n")
    for row in (rule, rows[0], rule, *rows[1:], rule):
        print("  ".join(
            cell.rjust(width) if cell.lstrip("-").translate(
                {ord("."): None, ord(","): None}).isdigit()
            else cell.ljust(width)
            for cell, width in zip(row, widths)).rstrip(), flush=True)
