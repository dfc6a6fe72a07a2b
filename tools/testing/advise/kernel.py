# SPDX-License-Identifier: GPL-2.0
"""A made-up kernel for replay.c: its symbols, its code and what it does."""

import struct
from pathlib import Path
from typing import Optional

CODE_START = 0xffffffff81000000
FUNCTION_BYTES = 256
# As enum event_kind has them.
KINDS = ("kmalloc", "cache_alloc", "kfree", "cache_free", "softirq", "load",
         "unload", "kmalloc_node", "cache_alloc_node",
         "entry", "call", "return")
ALLOCATOR = (
    "__kmalloc_noprof", "kmem_cache_alloc_noprof", "kmem_cache_alloc_lru",
    "__kvmalloc_node_noprof", "krealloc_noprof", "kmemdup_noprof", "kfree",
    "kvfree", "kmem_cache_free", "kvfree_call_rcu", "mempool_alloc_noprof",
    "mempool_free", "kmem_cache_free_bulk", "memdup_user",
    "kfree_sensitive", "kfree_strarray", "mempool_kfree",
    "__x86_indirect_thunk_rax")


class Kernel:
    """Every call instruction is known by the address that follows it."""

    def __init__(self, before: bytes = b"") -> None:
        """Calls lead to the code `before` each function, if there is any."""
        self.before = before
        self.facts: list[str] = []
        self.symbols: list[str] = []
        self.address: dict[str, int] = {}
        self.code = bytearray()
        self.events: list[str] = []
        self.refused: list[int] = []
        self._used: dict[str, int] = {}
        for name in ALLOCATOR:
            self.symbol(name)

    def symbol(self, name: str, module: str = "", kind: str = "T",
               last: bool = False) -> int:
        """A module's function has another behind it, unless it is `last`."""
        if name not in self.address:
            self.code += self.before.rjust(16, b"\x90")
            self.address[name] = CODE_START + len(self.code)
            self._used[name] = len(self.code) + 16
            self.code += bytes([0x90]) * FUNCTION_BYTES
            self.symbols.append(f"{self.address[name]:x} {kind} {name}" +
                                (f"\t[{module}]" if module else ""))
            if module and kind == "T" and not last:
                self.symbol(f"{name}.end", module, last=True)
        return self.address[name]

    def emit(self, function: str, opcode: bytes, target: str,
             relative: bool = True) -> int:
        """`function` is "name" or "name [module]"."""
        name, _, module = function.rstrip("]").partition(" [")
        self.symbol(name, module)
        start = self._used[name]
        end = self._used[name] = start + len(opcode) + 4
        operand = self.address[target] - (CODE_START + end) * relative
        operand -= len(self.before) * (opcode == b"\xe8")
        self.code[start:end] = opcode + struct.pack("<I", operand % 2 ** 32)
        return CODE_START + end

    def call(self, function: str, callee: str, variable: str = "") -> int:
        if variable:
            self.emit(function, b"\x48\x8b\x3d", variable)
        end = self.emit(function, b"\xe8", callee)
        self._used[function.partition(" [")[0]] += 3
        return end

    def call_pointer(self, function: str) -> int:
        return self.call(function, "__x86_indirect_thunk_rax")

    def jump(self, function: str, callee: str) -> int:
        return self.emit(function, b"\xe9", callee)

    def event(self, kind: str, caller: int = 0, pointer: int = 0, *,
              cpu: int = 0, pid: int = 1, softirq: bool = False, ip: int = 0,
              second: int = 0, asked: int = 100, size: int = 128,
              gfp: int = 0, node: bool = False, accounted: bool = False,
              name: Optional[str] = None) -> None:
        self.events.append(" ".join([*(f"{number:d}" for number in (
            KINDS.index(kind), cpu, pid, softirq, ip, caller, pointer, second,
            asked, size, gfp, node, accounted)), *([name] if name else [])]))

    def enter(self, function: str, caller: int, pointer: int,
              second: int = 0) -> None:
        self.event("entry", caller, pointer, ip=self.address[function],
                   second=second)

    def inside(self, function: str) -> int:
        return self.address[function] + 8

    def write(self, folder: Path) -> None:
        (folder / "code").write_bytes(self.code)
        for name, lines in (("kallsyms", self.symbols),
                            ("facts", self.facts),
                            ("events", self.events),
                            ("refused", [*map(hex, self.refused)])):
            (folder / name).write_text("".join(f"{line}\n" for line in lines),
                                       "utf-8")
