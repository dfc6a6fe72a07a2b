#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0
"""Convert the C files under a folder from kmalloc to shalloc, in place."""

import argparse
import difflib
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

# Each twin takes the kernel's blocks too, so renaming all of them is safe.
FREES = {
    "kfree": "shfree",
    "kfree_bulk": "shfree_bulk",
    "kfree_const": "shfree_const",
    "kfree_link": "shfree_link",
    "kfree_rcu": "shfree_rcu",
    "kfree_rcu_mightsleep": "shfree_rcu_mightsleep",
    "kfree_sensitive": "shfree_sensitive",
    "kfree_strarray": "shfree_strarray",
    "krealloc": "shrealloc",
    "krealloc_array": "shrealloc_array",
    "ksize": "shsize",
    "kvfree": "shvfree",
    "kvfree_rcu": "shfree_rcu",
    "kvfree_rcu_mightsleep": "shfree_rcu_mightsleep",
    "kvfree_sensitive": "shvfree_sensitive",
    "kvrealloc": "shvrealloc",
}
INCLUDE = "#include <linux/shalloc.h>"

# Comments, literals, members, and variables named ksize match as a whole and
# so are passed over; only other names fill the group.
TOKEN = re.compile(r"""/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\\n])*"|"""
                   r"""'(?:\\.|[^'\\\n])*'|(?:\.|->)\s*\w+|"""
                   r"\(\*\w+\)\s*\(|ksize\b(?!\s*\()|(\w+)", re.S)


def rename_frees(text: str) -> str:
    return TOKEN.sub(lambda token: FREES.get(token[1], token[0]), text)


def add_include(old: str, new: str) -> str:
    """Put it above the first change, and below what may define pr_fmt."""
    if old == new or INCLUDE in new:
        return new
    lines = new.split("\n")
    first = next(n for n, (was, now) in enumerate(zip(old.split("\n"), lines))
                 if was != now)
    top = re.match(r"(?:\s*(?:/\*.*?\*/|//[^\n]*))*\s*?\n?"
                   r"(\s*#ifndef (\w+)\s+#define \2\b[^\n]*\n)?", new, re.S)
    assert top
    start = top[0].count("\n")
    depth = 0
    includes = []
    for n in range(start, first):
        depth += bool(re.match(r"\s*#\s*if", lines[n]))
        depth -= bool(re.match(r"\s*#\s*endif", lines[n]))
        if depth <= 0 and re.match(r"#\s*include.*[>\"]\s*(/\*.*\*/)?$",
                                   lines[n]):
            includes.append(n + 1)
    kernels = [n for n in includes if "<linux/" in lines[n - 1]]
    if includes:
        lines.insert((kernels or includes)[-1], INCLUDE)
    else:
        lines.insert(start, "\n" * bool(start) + INCLUDE)
    return "\n".join(lines)


def convert(old: dict[Path, str]) -> dict[Path, str]:
    """Work on copies, so that a failure leaves the tree as it was."""
    with tempfile.TemporaryDirectory() as folder:
        copies = {path: Path(folder, f"{n}{path.suffix}")
                  for n, path in enumerate(old)}
        for path, copy in copies.items():
            copy.write_bytes(rename_frees(old[path]).encode("latin-1"))
        done = subprocess.run(
            ["spatch", "--very-quiet", "--no-includes", "--include-headers",
             "--in-place", "-D", "frees_renamed", "--sp-file",
             Path(__file__).resolve().with_suffix(".cocci"), "--dir", folder],
            capture_output=True, text=True, errors="replace")
        if done.returncode:
            sys.exit(f"error: spatch failed; nothing changed\n{done.stderr}")
        return {path: add_include(old[path],
                                  copy.read_bytes().decode("latin-1"))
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

    new = {path: text for path, text in convert(old).items()
           if text != old[path]}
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
