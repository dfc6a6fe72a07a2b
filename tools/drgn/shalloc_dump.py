# SPDX-License-Identifier: GPL-2.0
"""List shalloc's heaps in a crash dump, or say what lies at some addresses.

    drgn -c VMCORE shalloc_dump.py [ADDRESS...]

It needs the debugging information of shalloc.ko, and reads nothing of the
kernel's but shalloc's own structures.
"""

import argparse
import importlib
from typing import Any, Iterator, Optional

drgn: Any = importlib.import_module("drgn")

WORD = 2**64
FRAME_GONE = 3      # as in check/stack.c: at or below this, ip is no address
MOST_ENTRIES = 2**24


class Damaged(Exception):
    """The dump has a structure that cannot be followed."""


def entries(head: Any, kind: str, member: str) -> Iterator[Any]:
    link = head.next.read_()
    for _ in range(MOST_ENTRIES):
        if link == head.address_of_():
            return
        yield drgn.container_of(link, kind, member)
        link = link.next.read_()
    raise Damaged("a list does not end")


def text(characters: Any) -> str:
    return str(characters.string_().decode("ascii", "backslashreplace"))


class Dump:
    def __init__(self, program: Any) -> None:
        self.program = program
        self.heaps = list(entries(program["shalloc_heaps"],
                                  "struct shalloc_heap", "list"))
        self.page_size = int(program["shalloc_geometry"].page_size)

    def named(self, value: Any, enum: str) -> str:
        """An enumerator's name, less its prefix."""
        names = {number: name for name, number in
                 self.program.type(f"enum {enum}").enumerators}
        return str(names.get(int(value), "_?").partition("_")[2].lower())

    def pages(self, heap: Any) -> Iterator[Any]:
        for index in range(int(self.program["shalloc_geometry"].nodes)):
            if node := heap.nodes[index].read_():
                for page in entries(node.arena.pages, "struct shalloc_page",
                                    "all"):
                    if self.named(page.state, "shalloc_page_state") != "spare":
                        yield page

    def page_of(self, address: int) -> Optional[Any]:
        for heap in self.heaps:
            for page in self.pages(heap):
                index = (address - int(page.start)) // self.page_size
                if (0 <= index < int(page.slices) and
                        not int(page.holes) >> index & 1):
                    return page
        return None

    def free_list(self, page: Any, slot: int) -> Iterator[int]:
        """The places of the free pointers, from the one at `slot` on."""
        seen = set()
        while slot:
            if slot in seen:
                raise Damaged("a free list runs in a circle")
            seen.add(slot)
            yield slot
            slot = (self.program.read_word(slot) ^
                    (int(page.key) + slot) % WORD)

    def is_on_a_list(self, page: Any, block: int) -> bool:
        """Its own page's, or that of a page which has borrowed it."""
        slot = block + int(page.freeptr_offset)
        remote = int(page.remote.counter) % WORD
        lists = [(page, int(page.free)), (page, int(page.local_free))]
        if remote >> 16 & 0xffff:
            lists.append((page, int(page.start) + (remote >> 32)))
        lists += [(other, int(other.free)) for other in self.pages(page.heap)
                  if other.has_borrowed and other.size == page.size]
        return any(slot in self.free_list(*one) for one in lists)

    def state_of(self, page: Any, index: int, block: int) -> str:
        if page.heap.has_meta:
            size = int(page.meta.block[index].orig_size)
            return (f"live, {size} bytes asked for" if size > 0 else
                    "waiting after shfree_rcu()" if size < -1 else "free")
        if page.heap.pool_ops:
            pool = drgn.cast("struct shalloc_pool *", page.heap)
            slot = int(page.pool_index) + index
            out = (slot < int(pool.count) and
                   int(pool.slots[slot].next) == 2**24 - 2)
            return "live" if out else "free"
        try:
            return "free" if self.is_on_a_list(page, block) else "live"
        except (Damaged, drgn.FaultError):
            return "unknown, since a free list is damaged"

    def frame(self, number: int) -> str:
        frame = self.program["shalloc_frames"][number]
        if frame.name:
            return text(frame.name)
        address = int(frame.ip)
        if address <= FRAME_GONE:
            return "unknown"
        try:
            symbol = self.program.symbol(address)
        except LookupError:
            return f"{address:#x}"
        return f"{symbol.name}+{address - symbol.address:#x}"

    def print_stack(self, title: str, number: int) -> None:
        if number:
            print(f"  {title}:")
            for frame in self.program["shalloc_stacks"][number].frames:
                if frame:
                    print(f"    {self.frame(int(frame))}")

    def print_sample(self, block: int) -> None:
        table = self.program["shalloc_samples"].read_()
        if not table:
            return
        stride = drgn.sizeof(table[0])
        count = int(self.program["shalloc_geometry"].sample_slots)
        slots = self.program.read(int(table), count * stride)
        for index in range(count):
            start = index * stride
            if int.from_bytes(slots[start:start + 8], "little") == block:
                self.print_stack("sampled at", int(table[index].stack))

    def print_address(self, address: int) -> None:
        page = self.page_of(address)
        if page is None:
            print(f"{address:#x}: in no page of shalloc's")
            self.print_sample(address)
            return
        index, byte = divmod(address - int(page.start), int(page.size))
        where = f"{address:#x}: heap {text(page.heap.name)}"
        if index >= int(page.nr_blocks):
            print(f"{where}, behind the last block of its page")
            return
        block = address - byte
        print(f"{where}, byte {byte} of the block of {int(page.size)} at "
              f"{block:#x}, {self.state_of(page, index, block)}")
        if page.heap.has_meta:
            meta = page.meta.block[index]
            self.print_stack("allocated at", int(meta.alloc_stack))
            self.print_stack("freed at", int(meta.free_stack))
        self.print_sample(block)

    def live_blocks(self, page: Any) -> int:
        """As core/usage.c counts them; a borrowed block evens out in sum."""
        if page.heap.has_meta or page.heap.pool_ops:
            return sum(self.state_of(page, index, 0) != "free"
                       for index in range(int(page.nr_blocks)))
        return (int(page.frees_left) + int(page.used_base) -
                (int(page.remote.counter) >> 16 & 0xffff))

    def print_heaps(self) -> None:
        row = "{:20} {:5} {:7} {:>11} {:>11} {:>11} {}".format
        print(row("name", "kind", "checks", "held_bytes", "live_bytes",
                  "live_blocks", "address"))
        for heap in self.heaps:
            live = [(self.live_blocks(page), int(page.size))
                    for page in self.pages(heap)]
            print(row(text(heap.name),
                      self.named(heap.kind, "shalloc_heap_kind"),
                      "check" if heap.checked else
                      "secure" if heap.secure else "-",
                      int(heap.account.held.counter) * self.page_size,
                      sum(count * size for count, size in live),
                      sum(count for count, _ in live), f"{int(heap):#x}"))


def hexadecimal(word: str) -> int:
    if not 0 <= int(word, 16) < WORD:
        raise ValueError(word)
    return int(word, 16)


def main(program: Any) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("address", nargs="*", type=hexadecimal)
    addresses = parser.parse_args().address
    if program is None:
        parser.error("run this under drgn")
    try:
        dump = Dump(program)
        for address in addresses:
            dump.print_address(address)
        if not addresses:
            dump.print_heaps()
    except KeyError as name:
        parser.exit(1, f"error: drgn cannot find {name}; give it shalloc.ko, "
                       "with its debugging information, by -s\n")
    except (Damaged, drgn.FaultError) as cause:
        parser.exit(1, f"error: the dump is damaged or incomplete: {cause}\n")


if __name__ == "__main__":
    main(globals().get("prog"))
