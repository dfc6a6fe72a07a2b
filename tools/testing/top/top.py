# SPDX-License-Identifier: GPL-2.0
"""Build shalloc-top for a guest, and test it on sample folders."""

import json
import os
import pty
import re
import select
import signal
import subprocess
import tempfile
import termios
from pathlib import Path
from typing import Any

from ..lab import verdict
from ..lab.host import TOP, locked, need, output
from ..lab.verdict import Tally

HEAPS = ("name kind flags size held_bytes live_bytes live_blocks limit "
         "reserve failures\n")
SITES = "live_bytes live_blocks site module\n"
SAMPLE = {
    "stats": "held_bytes 8388608\npeak_held_bytes 9437184\nlive_bytes 2097152"
             "\nlive_blocks 1234567\nheaps 3\nfailures 7\nreports 2\n",
    "heaps": HEAPS + "default heap ------ 0 4194304 1048576 100 0 0 0\n"
                     "disk10 cache -s---- 64 4096 3072 48 0 0 0\n"
                     "disk9 heap ------ 0 8192 2048 200 65536 0 7\n",
    "classes": "class size pages page_bytes blocks live_blocks live_bytes\n"
               "1 8 0 0 0 0 0\n2 16 1 4096 256 64 1024\n"
               "large 0 1 131072 1 1 131072\n",
    "sites": SITES + "640 10 probe+0x10/0x80 disk\n",
}
ROUTES = {"compat_served": 2500000, "compat_passed": 36, **{
    f"compat_passed_{reason}": n + 1 for n, reason in enumerate(
        "kept header account dma reclaim lru node cache".split())}}
CACHES = ("name module size served_by reason\n"
          "flow ovs 1232 shalloc -\ninode fs 960 slab account\n")
MODULES = ("module way held_bytes live_bytes live_blocks served passed\n"
           "old header 0 0 0 900 12\n"
           "sets auto 1572864 1179648 16384 120000 512\n")
STATES = ("site module state\nadd:10 sets served\nrare:7 sets trial\n"
          "open:1432 flows handed_off\n")
# As the module prints them.
NAMES = ["007", "1e5", "null", "-", "name", '"},{"', "%s%n", "../a/b", "=1+1",
         r"two\x20words\x0a", r"\x5c", r"\x1b[2J", "x" * 10000]
# The file, its text, and what the error must say.
MALFORMED = [
    ("heaps", "", "heaps: no header line"),
    ("heaps", HEAPS + "a b heap - 0 0 0 0 0 0 0\n", "line 2: 11 columns"),
    ("sites", "live_bytes site module\n", "line 1: no column live_blocks"),
    ("sites", SITES + "-1 1 f m\n", 'line 2: live_bytes is "-1"'),
    ("sites", SITES + "1 1,024 f m\n", 'line 2: live_blocks is "1,024"'),
    ("sites", SITES + f"{2 ** 64} 1 f m\n", "not a count"),
    ("sites", SITES + "1 1 f m", "line 2: cut short"),
    ("sites", SITES + "1 1 f\0 m\n", "line 2: not plain text"),
    ("sites", "x " * 100 + "\n", "line 1: more than 64 columns"),
    ("stats", "live_bytes 1\n", "stats: no line for held_bytes"),
    ("stats", SAMPLE["stats"] + "compat_served 1\n",
     "stats: no line for compat_passed"),
    ("stats", "live_bytes\n", "line 1: expected a key and a value"),
    ("profile", "disk 1\n", "line 1: expected a folded stack"),
    ("profile", "disk;f 1 2\n", "line 1: expected a folded stack"),
    ("profile", "disk;f -1\n", 'line 1: live_bytes is "-1"'),
]
MISUSE = ["--sort=colour", "--view=cpus", "--delay=0", "--delay=nan",
          "--delay=1,5", "--count=0", "--count=2x", "--colour", "heaps"]
PATIENCE = 120  # seconds


def _compile(name: str, *settings: str) -> Path:
    folder = TOP / "build/top" / name
    with locked(folder):
        output(["make", "-C", TOP / "tools/top",
                f"OUT=../../build/top/{name}", *settings])
    return folder / "shalloc-top"


def build(arch: str = "amd64") -> Path:
    """A static shalloc-top, for a guest that has no C library."""
    need("gcc", "libc6-dev")
    if arch != "arm64":
        return _compile("amd64", "LDFLAGS=-static -s")
    need("gcc-aarch64-linux-gnu", "libc6-dev-arm64-cross")
    return _compile(arch, "LDFLAGS=-static -s", "CC=aarch64-linux-gnu-gcc")


class Sample:
    """A folder like the module's, and a sanitized shalloc-top to read it."""

    def __init__(self, folder: Path) -> None:
        need("gcc", "libc6-dev")
        self.folder = folder
        self.command = [str(_compile(
            "checked", "CFLAGS=-O1 -g -Werror -fsanitize=undefined,address "
            "-fno-sanitize-recover=all")), f"--folder={folder}"]

    def fill(self, **changed: str) -> None:
        for name, text in {**SAMPLE, **changed}.items():
            (self.folder / name).unlink(missing_ok=True)
            (self.folder / name).write_text(text, encoding="utf-8")

    def run(self, *words: str) -> "subprocess.CompletedProcess[str]":
        return subprocess.run([*self.command, *words], text=True,
                              capture_output=True, timeout=PATIENCE)

    def lines(self, *words: str) -> list[str]:
        """What it prints, with one space between words."""
        return [" ".join(line.split())
                for line in output([*self.command, *words]).splitlines()]

    def json(self, *words: str) -> Any:
        return json.loads(output([*self.command, "--json", *words]))

    def names(self, *words: str) -> list[str]:
        return [heap["name"] for heap in self.json(*words)["heaps"]]


def _heap(name: str, live: int = 0) -> str:
    return f"{name} heap ------ 0 65536 {live} {live // 8} 0 0 0\n"


def _figures(tally: Tally, sample: Sample) -> None:
    sample.fill()
    lines = sample.lines("--once")
    tally.add("top: totals, heaps, classes in use and sites", [
        line for line in lines if line and not line.startswith("LIVE")] == [
        "2.0M 8.0M 25% 1.2M - - 9.0M 7 2",
        "1.0M 4.0M 25% 100 - - - 0 heap default",
        "3.0K 4.0K 75% 48 - - - 0 cache disk10",
        "2.0K 8.0K 25% 200 - - 64.0K 7 heap disk9",
        "128.0K 128.0K 100% 1 - - - large",
        "1.0K 4.0K 25% 64 - - 16 2",
        "640 10 - - disk probe+0x10/0x80"])
    tally.add("top: JSON has exact figures", sample.json()["heaps"][1] == {
        "name": "disk10", "kind": "cache", "flags": "-s----", "size": 64,
        "live_bytes": 3072, "held_bytes": 4096, "use_percent": 75.0,
        "live_blocks": 48, "limit": 0, "failures": 0,
        "bytes_per_second": None, "blocks_per_second": None})
    tally.add("top: --view picks a table", list(sample.json("--view=sites"))
              == ["interval", "total", "sites"])
    for order, names in {"held": "default disk9 disk10",
                         "use": "disk10 default disk9",
                         "blocks": "disk9 default disk10",
                         "size": "disk10 default disk9",
                         "name": "default disk9 disk10"}.items():
        tally.add(f"top: --sort={order}, and reversed",
                  sample.names("-s", order) == names.split() ==
                  sample.names("-rs", order)[::-1])
    sample.fill(sites="module new site live_blocks live_bytes\r\n\r\n"
                      "disk 1 probe+0x10/0x80 10 640\r\n")
    tally.add("top: columns may be added or moved", sample.lines() == lines)
    sample.fill(sites=SITES)
    tally.add("top: no sites points to track=1",
              "track=1" in sample.lines()[-1])


def _converted(tally: Tally, sample: Sample) -> None:
    sample.fill(caches=CACHES, stats=SAMPLE["stats"] + "".join(
        f"{key} {count}\n" for key, count in ROUTES.items()))
    wanted = ["", "SERVED PASSED KEPT HEADER ACCOUNT DMA RECLAIM LRU NODE "
              "CACHE", "2.5M 36 1 2 3 4 5 6 7 8", "",
              "SIZE PASSED ON MODULE CACHE",
              "1232 - ovs flow", "960 account fs inode"]
    everything = sample.lines()
    tally.add("top: shows what was served and passed on, and why",
              sample.lines("--view=caches")[2:] == wanted ==
              everything[2:5] + everything[-4:])
    report = sample.json()
    tally.add("top: and so does its JSON",
              report["converted"] == ROUTES and report["caches"][1] == {
                  "name": "inode", "module": "fs", "size": 960,
                  "served_by": "slab", "reason": "account"})
    (sample.folder / "caches").unlink()


def _modules(tally: Tally, sample: Sample) -> None:
    counts = {**ROUTES, "compat_passed_trial": 999999,
              "compat_passed_handed_off": 9}
    sample.fill(modules=MODULES, routes=STATES, stats=SAMPLE["stats"] +
                "".join(f"{key} {count}\n" for key, count in counts.items()))
    wanted = ["LIVE HELD USE BLOCKS BYTES/S SERVED PASSED WAY MODULE",
              "1.1M 1.5M 75% 16384 - 120000 512 auto sets",
              "0 0 - 0 - 900 12 header old"]
    tally.add("top: shows by module what is held, served and passed on",
              sample.lines("--view=modules")[-3:] == wanted ==
              sample.lines()[11:14])
    lines = sample.run("--view=modules").stdout.splitlines()
    tally.add("top: counts the calls on trial and handed off, in 80 columns",
              dict(zip(lines[3].split(), lines[4].split())).items() >=
              {"TRIAL": "999999", "HANDED": "9"}.items() and
              len(lines[3]) == len(lines[4]) <= 80)
    tally.add("top: lists routes when asked, those handed off first",
              sample.lines("--view=routes")[4:] == [
                  "handed_off flows open:1432", "served sets add:10",
                  "trial sets rare:7"] and
              not any("open:1432" in line for line in sample.lines()))
    report = sample.json()
    tally.add("top: its JSON has all three", report["converted"] == counts and
              report["routes"][0] == {"state": "handed_off", "module": "flows",
                                      "site": "open:1432"} and
              report["modules"][0].items() >= {
                  "module": "sets", "way": "auto", "held_bytes": 1572864,
                  "served": 120000, "passed": 512}.items())
    for name in "modules", "routes":
        (sample.folder / name).unlink()
    report = sample.json()
    tally.add("top: an older module has neither table",
              report["modules"] == report["routes"] == [] and
              not sample.run("--view=modules").returncode)


def _names(tally: Tally, sample: Sample) -> None:
    sample.fill(heaps=HEAPS + "".join(map(_heap, NAMES)),
                sites=SITES + "1 1 f \x1b[2J\u00e9\n")
    tally.add("top: awkward names stay text in JSON", sample.names() == NAMES)
    tally.add("top: awkward names stay one word in a table",
              [line.split()[9:] for line in sample.lines("--view=heaps")[4:]]
              == [[name] for name in NAMES])
    tally.add("top: control characters are escaped",
              sample.json()["sites"][0]["module"] == r"\x1b[2J\xc3\xa9")


def _rates(tally: Tally, sample: Sample) -> None:
    before = [("up", 0), ("down", 8000), ("twin", 80), ("twin", 800),
              ("lost", 8), ("lost", 16), ("gone", 8)]
    after = [("new", 4000), ("up", 16000), ("down", 0), ("twin", 880),
             ("twin", 800), ("lost", 16)]
    sample.fill()
    # A pipe in place of the file holds each snapshot until it is written.
    heaps = sample.folder / "heaps"
    heaps.unlink()
    os.mkfifo(heaps)
    with subprocess.Popen([*sample.command, "-jn2", "--sort=rate"],
                          stdout=subprocess.PIPE) as child:
        assert child.stdout
        for rows in (before, after):
            subprocess.run(["tee", heaps], text=True, timeout=PATIENCE,
                           input=HEAPS + "".join(_heap(*row) for row in rows),
                           stdout=subprocess.DEVNULL)
            report = json.loads(child.stdout.readline())
    for key, unit in (("bytes_per_second", 1), ("blocks_per_second", 8)):
        changes = [(heap["name"], heap[key] and
                    round(heap[key] * report["interval"] * unit, -2))
                   for heap in report["heaps"]]
        tally.add(f"top: {key} follows each heap", changes == [
            ("up", 16000), ("new", 4000), ("twin", 800), ("twin", 0),
            ("down", -8000), ("lost", None)])
    sample.fill()
    tally.add("top: --once has rates if it has a --delay",
              sample.json("-od0.1")["total"]["bytes_per_second"] == 0)


def _profile(tally: Tally, sample: Sample) -> None:
    sample.fill(profile="disk;open;grow 1048576\nnet;\x1b;; 8\n")
    tally.add("top: the profile has the innermost function first",
              sample.lines("--view=profile")[3:] == [
                  "LIVE GROWTH BYTES/S MODULE STACK",
                  "1.0M 0 - disk grow<open", r"8 0 - net <<\x1b"])
    profile = sample.folder / "profile"
    profile.unlink()
    os.mkfifo(profile)
    with subprocess.Popen([*sample.command, "-jn3", "--sort=growth"],
                          stdout=subprocess.PIPE) as child:
        assert child.stdout
        for leak, new in (100, ""), (300, "m;c 50\n"), (600, "m;c 50\n"):
            subprocess.run(["tee", profile], text=True, timeout=PATIENCE,
                           input=f"m;a 9000\nm;b {leak}\n{new}",
                           stdout=subprocess.DEVNULL)
            report = json.loads(child.stdout.readline())
    tally.add("top: each stack's growth is from the first report on", [
        (row["stack"], row["growth_bytes"]) for row in report["profile"]] == [
        ("m;b", 500), ("m;c", 50), ("m;a", 0)])
    profile.unlink()


def _errors(tally: Tally, sample: Sample) -> None:
    def refuses(status: int, message: str, *words: str) -> bool:
        done = sample.run(*words)
        return (done.returncode == status and message in done.stderr and
                "Sanitizer" not in done.stderr and not done.stdout)

    for name, text, message in MALFORMED:
        sample.fill(**{name: text})
        tally.add(f"top: says {message}", refuses(1, message))
    for name in "stats", "profile":
        (sample.folder / name).unlink()
    tally.add("top: names a missing file", refuses(1, "stats: No such file"))
    tally.add("top: names a bad option", all(
        refuses(2, word.split("=")[0], word) for word in MISUSE))
    manual = (TOP / "tools/top/shalloc-top.8").read_text().replace("\\-", "-")
    tally.add("top: --help and the man page have the same options",
              set(re.findall(r"--\w+", sample.run("--help").stdout)) ==
              set(re.findall(r"--\w+", manual)))


def _frame(terminal: int) -> list[str]:
    """The next screenful, if the tables are long enough to fill 24 lines."""
    text = b""
    while text.count(b"\n") < 23 and select.select([terminal], [], [],
                                                   PATIENCE)[0]:
        text += os.read(terminal, 65536)
    return text.decode().removeprefix("\033[H\033[J").splitlines()


def _screen(tally: Tally, sample: Sample) -> None:
    sample.fill(heaps=HEAPS + _heap("x" * 47, 8000) +
                "".join(_heap(f"h{n}", n) for n in range(100)))
    ours, theirs = pty.openpty()
    settings = termios.tcgetattr(theirs)
    for end, status in (("q", 0), ("SIGTERM", 128 + signal.SIGTERM)):
        with subprocess.Popen([*sample.command, "--delay=3600"], stdin=theirs,
                              stdout=theirs) as child:
            frames = [_frame(ours)]
            if end == "q":
                for key in b"nR\t":
                    os.write(ours, bytes([key]))
                    frames.append(_frame(ours))
                os.write(ours, b"q")
                tally.add("top: the screen fits 80 by 24", all(
                    len(frame) == 23 and max(map(len, frame)) <= 80
                    for frame in frames))
                tally.add("top: keys sort, reverse and change the view", [
                    (frame[6].split()[-1], "SITE" in "".join(frame))
                    for frame in frames] == [("h99", True), ("h1", True),
                                             ("h99", True), ("h99", False)])
            else:
                child.terminate()
            tally.add(f"top: {end} ends it and restores the terminal",
                      child.wait(PATIENCE) == status and
                      termios.tcgetattr(theirs) == settings)
    os.close(ours)
    os.close(theirs)


def test(tally: Tally) -> None:
    with tempfile.TemporaryDirectory() as folder:
        sample = Sample(Path(folder))
        for part in (_figures, _converted, _modules, _names, _rates, _profile,
                     _errors, _screen):
            part(tally, sample)


if __name__ == "__main__":
    verdict.main(test)
