#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0
"""Convert the C files under a folder from the slab to shalloc, in place."""

import argparse
import difflib
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Iterator

# Each twin takes the kernel's blocks too, so renaming all of them is safe.
FREES = {
    **{name: "sh" + name[1:] for name in """
        kfree kfree_bulk kfree_const kfree_link kfree_nolock kfree_rcu
        kfree_rcu_mightsleep kfree_rcu_nolock kfree_sensitive kfree_strarray
        krealloc krealloc_array krealloc_node krealloc_node_align ksize
        kvfree kvfree_atomic kvfree_sensitive
        kvrealloc kvrealloc_node kvrealloc_node_align""".split()},
    **{name: "shalloc_" + name for name in """
        kmem_cache_charge kmem_cache_destroy kmem_cache_free
        kmem_cache_free_bulk kmem_cache_shrink
        mempool_free_slab mempool_kfree mempool_kvfree""".split()},
    "kvfree_rcu": "shfree_rcu",
    "kvfree_rcu_mightsleep": "shfree_rcu_mightsleep",
}
# Allocations that Coccinelle would miss: they take a type, or are callbacks.
# The twins of a cache's calls keep its type, so it can be handed to any code.
ALLOCATIONS = {
    **{f"{theirs}_{form}": f"{ours}_{form}"
       for theirs, ours in (("kmalloc", "shalloc"), ("kzalloc", "shzalloc"),
                            ("kvmalloc", "shvalloc"),
                            ("kvzalloc", "shvzalloc"))
       for form in ("obj", "objs", "flex")},
    **{name: "shalloc_" + name for name in """
        kmem_cache_alloc kmem_cache_alloc_bulk kmem_cache_alloc_node
        kmem_cache_create kmem_cache_create_usercopy kmem_cache_zalloc
        mempool_alloc_slab mempool_create_kmalloc_pool mempool_create_slab_pool
        mempool_init_kmalloc_pool mempool_init_slab_pool
        mempool_kmalloc""".split()},
    "KMEM_CACHE": "SHALLOC_KMEM_CACHE",
    "KMEM_CACHE_USERCOPY": "SHALLOC_KMEM_CACHE_USERCOPY",
}
# Any of the slab's ways to allocate, with a twin or without.
ALLOCATES = re.compile(r"kv?[mzc]alloc(_array)?(_node\w*|_objs?|_flex|_nolock|"
                       r"_track_caller)?|kv?memdup\w*|kstrn?dup|"
                       r"kmem_(cache|buckets)_[vz]?alloc\w*")
# While Coccinelle runs, this hides an allocation that is to be kept.
MASK = "shalloc_masked_"
INCLUDE = "#include <linux/shalloc.h>"

# Comments, literals, members, variables named ksize, and tests of whether the
# kernel has a macro match as a whole and so are passed over; only other names
# fill the group.
TOKEN = re.compile(r"""/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\\n])*"|"""
                   r"""'(?:\\.|[^'\\\n])*'|(?:\.|->)\s*\w+|"""
                   r"#\s*ifdef\s+\w+|(?<!!)defined\b[\s(]*\w+|"
                   r"\(\*\w+\)\s*\(|ksize\b(?!\s*\()|(\w+)", re.S)


def kept_spans(text: str) -> list[range]:
    """What SHALLOC_KEEP() encloses, or all under SHALLOC_KEEP_FILE."""
    code = TOKEN.sub(lambda token: token[0] if token[1] or token[0][0] == "("
                     else " " * len(token[0]), text)
    if re.search(r"#\s*define\s+SHALLOC_KEEP_FILE\b", code):
        return [range(len(text))]
    spans = []
    for keep in re.finditer(r"\bSHALLOC_KEEP\s*\(", code):
        depth, end = 1, keep.end()
        while depth and end < len(code):
            depth += (code[end] == "(") - (code[end] == ")")
            end += 1
        spans.append(range(keep.start(), end))
    return spans


def rename(text: str) -> str:
    kept = kept_spans(text)

    def twin(token: re.Match[str]) -> str:
        name = token[1]
        if not name or name in FREES:
            return FREES.get(name, token[0])
        if any(token.start() in span for span in kept):
            return MASK + name if name.startswith("k") else name
        return ALLOCATIONS.get(name, name)

    return TOKEN.sub(twin, text)


def left_behind(text: str) -> Iterator[tuple[int, str]]:
    """Each allocation that stays the kernel's unasked, with its line."""
    kept = kept_spans(text)
    for token in TOKEN.finditer(text):
        if (ALLOCATES.fullmatch(token[1] or "") and
                not any(token.start() in span for span in kept)):
            yield text.count("\n", 0, token.start()) + 1, token[1]


def add_include(old: str, new: str) -> str:
    """Put it above the first change, and below what may define pr_fmt."""
    keep = re.search(r"\bSHALLOC_KEEP\s*\(", new)
    if (old == new and not keep) or INCLUDE in new:
        return new
    lines = new.split("\n")
    first = next(n for n, (was, now) in enumerate(zip(old.split("\n"), lines))
                 if was != now or keep and keep[0] in now or
                 n == len(lines) - 1)
    top = re.match(r"(?:\s*(?:/\*.*?\*/|//[^\n]*))*(?:[ \t\r]*\n)?"
                   r"(\s*#ifndef (\w+)\s+#define \2\b[^\n]*\n)?", new, re.S)
    assert top
    start = top[0].count("\n")
    depth = 0
    includes = []
    for n in range(start, first):
        depth += bool(re.match(r"\s*#\s*if", lines[n]))
        depth -= bool(re.match(r"\s*#\s*endif", lines[n]))
        if depth <= 0 and re.match(r"#\s*include.*[>\"]\s*(/\*.*\*/\s*)?$",
                                   lines[n]):
            includes.append(n + 1)
    kernels = [n for n in includes if "<linux/" in lines[n - 1]]
    end = "\r" * lines[0].endswith("\r")
    if includes:
        lines.insert((kernels or includes)[-1], INCLUDE + end)
    else:
        lines.insert(start, f"{end}\n" * bool(start) + INCLUDE + end)
    return "\n".join(lines)


def finish(old: str, patched: str) -> str:
    new = add_include(old, patched.replace(MASK, ""))
    # Where Coccinelle breaks a line, it writes a bare line feed.
    if old.count("\r\n") == old.count("\n") > 0:
        return re.sub(r"\r*\n", "\r\n", new) if new != old else old
    return new


def convert(old: dict[Path, str]) -> dict[Path, str]:
    """Work on copies, so that a failure leaves the tree as it was."""
    with tempfile.TemporaryDirectory() as folder:
        copies = {path: Path(folder, f"{n}{path.suffix}")
                  for n, path in enumerate(old)}
        for path, copy in copies.items():
            copy.write_bytes(rename(old[path]).encode("latin-1"))
        done = subprocess.run(
            ["spatch", "--very-quiet", "--no-includes", "--include-headers",
             "--in-place", "-D", "frees_renamed", "--sp-file",
             Path(__file__).resolve().with_suffix(".cocci"), "--dir", folder],
            capture_output=True, text=True, errors="replace")
        if done.returncode:
            sys.exit(f"error: spatch failed; nothing changed\n{done.stderr}")
        return {path: finish(old[path], copy.read_bytes().decode("latin-1"))
                for path, copy in copies.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--diff", action="store_true",
                        help="print a patch, and change nothing")
    args = parser.parse_args()
    if not shutil.which("spatch"):
        sys.exit("error: no spatch: install Coccinelle")
    old = {path: path.read_bytes().decode("latin-1")
           for path in sorted(args.folder.rglob("*.[ch]"))
           if path.is_file() and not path.name.endswith(".mod.c")}
    if not old:
        sys.exit(f"error: no C files under {args.folder}")

    converted = convert(old)
    for path, text in converted.items():
        for line, call in left_behind(text):
            print(f"{path}:{line}: note: {call} stays with the kernel",
                  file=sys.stderr)
    new = {path: text for path, text in converted.items() if text != old[path]}
    for path, text in new.items():
        if args.diff:
            name = path.relative_to(args.folder)
            sys.stdout.buffer.write("".join(difflib.unified_diff(
                re.findall(r".*\n|.+", old[path]),
                re.findall(r".*\n|.+", text),
                f"a/{name}", f"b/{name}")).encode("latin-1"))
        else:
            path.write_bytes(text.encode("latin-1"))
    print(f"{len(new)} of {len(old)} files "
          f"{'would change' if args.diff else 'changed'}", file=sys.stderr)


if __name__ == "__main__":
    try:
        main()
    except OSError as error:
        sys.exit(f"error: {error}")
