#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0
"""Convert the C files under a folder from the slab to shalloc, in place."""

import argparse
import difflib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Iterable, Iterator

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
SCRIPT = Path(__file__).resolve().with_suffix(".cocci")
TWINNED = {*FREES, *ALLOCATIONS,
           *re.findall(r"(?m)^- (k\w+)$", SCRIPT.read_text())}
# These have a twin only on kernels that have them, so a module that brings its
# own must go on calling that. For two, our header can tell those kernels.
NEWER = {"kvfree_atomic": "SHALLOC_HAS_KVFREE_ATOMIC",
         "kmem_cache_charge": "SHALLOC_HAS_CACHE_CHARGE",
         **dict.fromkeys("""kfree_nolock kfree_rcu_nolock krealloc_node
            krealloc_node_align kvrealloc_node kvrealloc_node_align""".split(),
                         "")}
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
                   r"#\s*(?:ifn?def|undef)\s+\w+|defined\b[\s(]*\w+|"
                   r"\(\*\w+\)\s*\(|ksize\b(?!\s*\()|(\w+)", re.S)
# The ways to define or declare a name. Each has it in the group.
MACRO = re.compile(r"#[ \t]*define[ \t]+(\w+)(?:\\\n|[^\n])*")
FUNCTION = re.compile(r"\b(?:void|bool|char|int|long|size_t|mempool_t|struct)"
                      r"\b[\w\s*]*?\b(\w+)\s*\((?=\s*\w+[\s*]+[\w),])")
MENTION = re.compile(r"\b(?:DEFINE_FREE|EXPORT_SYMBOL\w*)\s*\(\s*(\w+)")

LINE_END = re.compile(r"(\r\n|\r|\n)")
INCLUDES = re.compile(r"""(?m)^[ \t]*#[ \t]*include[ \t]*["<]([^">\n]+)""")
BOM = "\xef\xbb\xbf"
# The suffixes of files that no compiler reads, whatever they mention.
PROSE = {"", ".md", ".rst", ".txt", ".html", ".patch", ".diff", ".orig",
         ".rej", ".symvers", ".log"}


def read(path: Path) -> str:
    """Any bytes survive being read so, and written back."""
    return path.read_bytes().decode("latin-1")


def normalised(raw: str) -> str:
    """As the compiler reads it: no byte order mark, and one line end."""
    return LINE_END.sub("\n", raw.removeprefix(BOM))


def restored(raw: str, text: str) -> str:
    """Give `text` the mark and the line ends of `raw`, which it came from."""
    parts = LINE_END.split(raw.removeprefix(BOM))
    old, ends, new = parts[::2], parts[1::2] or ["\n"], text.split("\n")
    if len(set(ends)) == 1:
        return BOM * raw.startswith(BOM) + ends[0].join(new)
    for _, first, _, start, stop in difflib.SequenceMatcher(
            None, old, new).get_opcodes():
        for n in range(start, min(stop, len(new) - 1)):
            new[n] += ends[min(first + n - start, len(ends) - 1)]
    return BOM * raw.startswith(BOM) + "".join(new)


def code_of(text: str) -> str:
    """`text`, with blanks for what TOKEN passes over."""
    return TOKEN.sub(lambda token: token[0] if token[1] or token[0][0] == "("
                     else " " * len(token[0]), text)


def line_of(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def past(code: str, end: int, brackets: str) -> int:
    """The offset after the partner of the bracket that is open at `end`."""
    depth = 1
    while depth and end < len(code):
        depth += (code[end] == brackets[0]) - (code[end] == brackets[1])
        end += 1
    return end


def definitions(text: str) -> Iterator[tuple[str, range]]:
    """The module's own versions of the kernel's calls, from each name on."""
    code = code_of(text)
    macros = list(MACRO.finditer(code))
    for found in *macros, *MENTION.finditer(code):
        if found[1] in TWINNED:
            yield found[1], range(found.start(1), found.end())
    code = MACRO.sub(lambda macro: ";" * len(macro[0]), code)
    for found in FUNCTION.finditer(code):
        if found[1] in TWINNED:
            end = past(code, found.end(), "()")
            body = re.compile(r"[^;{]*\{").match(code, end)
            yield found[1], range(found.start(1), past(
                code, body.end(), "{}") if body else end)


def kept_spans(text: str) -> list[range]:
    """Where allocations stay the kernel's.

    That is within SHALLOC_KEEP(), under SHALLOC_KEEP_FILE, and in the module's
    own version of a call, which only a kept call still reaches.
    """
    code = code_of(text)
    if re.search(r"#\s*define\s+SHALLOC_KEEP_FILE\b", code):
        return [range(len(text))]
    return [*(range(keep.start(), past(code, keep.end(), "()"))
              for keep in re.finditer(r"\bSHALLOC_KEEP\s*\(", code)),
            *(span for _, span in definitions(text))]


def uses(text: str) -> Iterator[re.Match[str]]:
    """Each name in the code, except where the module defines the kernel's."""
    defining = {span.start for _, span in definitions(text)}
    return (token for token in TOKEN.finditer(text)
            if token[1] and token.start() not in defining)


def rename(text: str, own: set[str]) -> str:
    """The calls in `own` keep their names."""
    kept = kept_spans(text)
    used = {token.start() for token in uses(text)}

    def twin(token: re.Match[str]) -> str:
        name = token[1]
        if not name or name in own:
            return token[0]
        if name in FREES and token.start() in used:
            return FREES[name]
        if any(token.start() in span for span in kept):
            return MASK + name if name.startswith("k") else name
        return ALLOCATIONS.get(name, name)

    return TOKEN.sub(twin, text)


def remarks(text: str, own: set[str]) -> Iterator[str]:
    """What stays the kernel's in converted text, each after its line."""
    kept = kept_spans(text)
    for token in uses(text):
        name = token[1]
        if name in own and not NEWER[name]:
            yield (f"{line_of(text, token.start())}: warning: {name} is the "
                   "module's own, and stays; where the kernel has one, call "
                   f"{FREES[name]}")
        elif (ALLOCATES.fullmatch(name) and
              not any(token.start() in span for span in kept)):
            yield (f"{line_of(text, token.start())}: note: {name} stays with "
                   "the kernel")


def preamble(text: str, own: set[str]) -> list[str]:
    """Our #include, and what takes a call in `own` past a newer kernel's."""
    lines = [INCLUDE]
    for name in sorted(own & {token[1] for token in uses(text)}):
        if NEWER[name]:
            lines += [f"#if {NEWER[name]}", f"#define {name} {FREES[name]}",
                      "#endif"]
    return lines


def add_preamble(old: str, new: str, added: list[str],
                 marks: list[str]) -> str:
    """Put `added` below what may define pr_fmt, and above what needs it.

    That is the first line that has changed, or that has one of `marks`.
    """
    marks = [mark for mark in marks if mark in new]
    if INCLUDE in new:
        rest = "\n".join(added[1:])
        return new if rest in new else re.sub(
            f"{INCLUDE}.*", rf"\g<0>\n{rest}", new, count=1)
    if old == new and not marks:
        return new
    lines = new.split("\n")
    first = next(n for n, (was, now) in enumerate(zip(old.split("\n"), lines))
                 if was != now or any(mark in now for mark in marks) or
                 n == len(lines) - 1)
    top = re.match(r"(?:\s*(?:/\*.*?\*/|//[^\n]*))*(?:[ \t]*\n)?"
                   r"(\s*#ifndef (\w+)\s+#define \2\b[ \t1]*\n)?", new, re.S)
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
    if includes:
        start = (kernels or includes)[-1]
    elif start:
        added = ["", *added]
    return "\n".join([*lines[:start], *added, *lines[start:]])


def files_under(folder: Path, follow: bool) -> Iterator[Path]:
    """Its files, and its links to folders unless it is to `follow` them."""
    seen = set()
    for parent, folders, files in os.walk(folder, followlinks=follow,
                                          onerror=fail):
        if os.path.realpath(parent) in seen:
            folders.clear()
            continue
        seen.add(os.path.realpath(parent))
        folders[:] = sorted(set(folders) - {".git"})
        paths = [Path(parent, name) for name in sorted(files + folders)]
        yield from (path for path in paths if not path.name.endswith(".mod.c")
                    and (path.name in files or
                         path.is_symlink() and not follow))


def fail(error: OSError) -> None:
    raise error


def is_c(path: Path) -> bool:
    return path.suffix in (".c", ".h")


class Tree:
    """The sources under a folder: its C files, and whatever those include."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # A file that has several names goes by one that is no link.
        self.names: dict[str, Path] = {}
        self.entries = sorted(files_under(folder, False), key=Path.is_symlink)
        for path in self.entries:
            self.names.setdefault(os.path.realpath(path), path)
        self.raw: dict[Path, str] = {}
        self.includes: dict[Path, list[tuple[str, Path]]] = {}
        self.outside: set[Path] = set()
        for path in filter(is_c, self.entries):
            self._add(path)

    def _add(self, path: Path) -> None:
        path = self.names[os.path.realpath(path)]
        if path in self.raw or not path.is_file():
            return
        raw = read(path)
        if "\0" in raw[:4] or raw.startswith(("\xff\xfe", "\xfe\xff")):
            sys.exit(f"error: {path} is UTF-16, which no compiler of the "
                     "kernel reads; save it as UTF-8")
        self.raw[path], self.includes[path] = raw, []
        for name in INCLUDES.findall(normalised(raw)):
            for other in self._find(path, os.fsdecode(name.encode("latin-1"))):
                self.includes[path].append((name, other))
                self._add(other)

    def _find(self, includer: Path, name: str) -> list[Path]:
        """Beside its includer, or else wherever an -I could lead."""
        beside = os.path.realpath(includer.parent / name)
        if beside in self.names:
            return [self.names[beside]]
        if os.path.isfile(beside):
            self.outside.add(includer.parent / name)
            return []
        # Every C file is converted in any case.
        return [] if is_c(Path(name)) else [
            self.names[os.path.realpath(path)] for path in self.entries
            if path.name == Path(name).name]

    def fragments(self, path: Path) -> set[Path]:
        """What it includes that is no C file by name, and so on from there."""
        found = [path]
        for includer in found:
            found += {other for _, other in self.includes.get(includer, ())
                      if not is_c(other) and other not in found}
        return set(found[1:])

    def warnings(self) -> Iterator[str]:
        """Where the compiler may find a free that is not converted."""
        elsewhere = f"it is outside {self.folder}: convert its folder too"
        for path in sorted(self.outside):
            yield from first_free([path], elsewhere)
        for path in self.entries:
            if self.names[os.path.realpath(path)] in self.raw:
                continue
            if path.is_dir():
                if path.resolve().is_relative_to(self.folder.resolve()):
                    continue
                yield from first_free(
                    (file for file in files_under(path, True)
                     if os.path.realpath(file) not in self.names),
                    f"{path} is a link that leads out of {self.folder}: "
                    "convert that too, if it is the module's")
            elif is_c(path):
                yield f"{path}: warning: not converted: it leads to no file"
            elif not path.name.startswith("."):
                yield from first_free(
                    [path], "no #include names this file: if it is compiled, "
                    "rename its frees by hand")


def first_free(paths: Iterable[Path], why: str) -> Iterator[str]:
    """A warning of the first free in these files, if they have one."""
    for path in paths:
        if path.suffix in PROSE or not path.is_file():
            continue
        with open(path, "rb") as file:
            if b"\0" in file.read(4096):
                continue
        text = normalised(read(path))
        for token in uses(text):
            if token[1] in FREES:
                yield (f"{path}:{line_of(text, token.start())}: warning: "
                       f"{token[1]} is not converted; {why}")
                return


def spatch(texts: dict[Path, str]) -> dict[Path, str]:
    """Work on copies, so that a failure leaves the tree as it was."""
    with tempfile.TemporaryDirectory() as folder:
        copies = {path: Path(folder, f"{n}.{'ch'[path.suffix != '.c']}")
                  for n, path in enumerate(texts)}
        for path, copy in copies.items():
            copy.write_bytes(texts[path].encode("latin-1"))
        done = subprocess.run(
            ["spatch", "--very-quiet", "--no-includes", "--include-headers",
             "--in-place", "-D", "frees_renamed", "--sp-file", SCRIPT,
             "--dir", folder],
            capture_output=True, text=True, errors="replace")
        if done.returncode:
            sys.exit(f"error: spatch failed; nothing changed\n{done.stderr}")
        return {path: read(copy).replace(MASK, "")
                for path, copy in copies.items()}


def convert(tree: Tree) -> dict[Path, str]:
    """The new text of each source. What stays the kernel's goes to stderr."""
    old = {path: normalised(raw) for path, raw in sorted(tree.raw.items())}
    own = {name for text in old.values() for name, _ in definitions(text)
           if name in NEWER}
    patched = spatch({path: rename(text, own) for path, text in old.items()})

    def marks(path: Path) -> list[str]:
        """What needs our header in a file, though it has not changed."""
        return [*re.findall(r"\bSHALLOC_KEEP\s*\(", old[path]),
                *(own & {token[1] for token in uses(old[path])})]

    needy = {path for path in old if patched[path] != old[path] or marks(path)}
    new = dict(patched)
    # A fragment may stand within a function, so its includer gets the header.
    for path in filter(is_c, old):
        fragments = tree.fragments(path)
        whole = "\n".join(old[part] for part in (path, *fragments & {*old}))
        new[path] = add_preamble(
            old[path], patched[path], preamble(whole, own), marks(path) + [
                name for name, other in tree.includes[path] if other in
                fragments and needy & {other, *tree.fragments(other)}])
    for path, text in new.items():
        for remark in remarks(text, own):
            print(f"{path}:{remark}", file=sys.stderr)
    return {path: restored(tree.raw[path], text)
            for path, text in new.items() if text != old[path]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--diff", action="store_true",
                        help="print a patch, and change nothing")
    args = parser.parse_args()
    if not shutil.which("spatch"):
        sys.exit("error: no spatch: install Coccinelle")
    tree = Tree(args.folder)
    for warning in tree.warnings():
        print(warning, file=sys.stderr)
    if not tree.raw:
        sys.exit(f"error: no C files under {args.folder}")

    new = convert(tree)
    for path, text in new.items():
        if args.diff:
            name = os.fsencode(path.relative_to(args.folder)).decode("latin-1")
            for line in difflib.unified_diff(
                    re.findall(r".*\n|.+", tree.raw[path]),
                    re.findall(r".*\n|.+", text), f"a/{name}", f"b/{name}"):
                if not line.endswith("\n"):
                    line += "\n\\ No newline at end of file\n"
                sys.stdout.buffer.write(line.encode("latin-1"))
        else:
            path.write_bytes(text.encode("latin-1"))
    print(f"{len(new)} of {len(tree.raw)} files "
          f"{'would change' if args.diff else 'changed'}", file=sys.stderr)


if __name__ == "__main__":
    try:
        main()
    except OSError as error:
        sys.exit(f"error: {error}")
