# SPDX-License-Identifier: GPL-2.0
"""Crash a guest, dump its memory, and read that with the drgn script."""

import re
import socket
import tempfile
import threading
import time
from pathlib import Path

from ..consumers import outside
from ..lab import modules
from ..lab.guest import Guest, log_of
from ..lab.host import TOP, need, output
from ..lab.kernels import Kernel
from ..lab.verdict import Tally

HERE = Path(__file__).resolve().parent
PATIENCE = 300      # seconds

SCRIPT = """
load qemu_fw_cfg && load shalloc && load leaky careful_init=1 || exit
run() { echo $1 >/sys/module/leaky/parameters/run; }
rule() { echo leaky:$1 >/sys/module/shalloc/parameters/control; }
run show
rule sample=1 && run show
rule sample=0,check=1 && run show
rule sample=1,check=0 && run show
for file in /sys/module/shalloc/sections/.[a-z]*; do
    log "section: ${file##*/} $(cat $file)"
done
while read -r line; do log "heaps: $line"; done <$DEBUGFS/heaps
echo c >/proc/sysrq-trigger
"""


def _dump_after_panic(log: Path, monitor: Path, core: Path) -> None:
    deadline = time.monotonic() + PATIENCE
    while not (log.exists() and "end Kernel panic" in log.read_text()):
        if time.monotonic() > deadline:
            return
        time.sleep(0.2)
    with socket.socket(socket.AF_UNIX) as qemu:
        qemu.connect(str(monitor))
        qemu.sendall(f"dump-guest-memory -p {core}\nquit\n".encode())
        while qemu.recv(4096):
            pass


def _placed(module: Path, console: str, folder: Path) -> Path:
    """The module, linked where the guest had it.

    drgn would do that itself, from the kernel's debugging information. That
    is a download of a gigabyte, and the script needs none of it.
    """
    sections = dict(re.findall(r"section: (\S+) (0x\w+)", console))
    script = "".join(f"{name} {sections[name]} : {{ *({name}) }}\n"
                     for name in (".text", ".data", ".bss"))
    (folder / "placed.ld").write_text(
        f"SECTIONS {{\n{script}"
        "/DISCARD/ : { *(.modinfo .gnu.linkonce.this_module) }\n"
        ".rest : { *(.init.text) }\n}\n")
    output(["ld", "-T", folder / "placed.ld", "--noinhibit-exec",
            "--no-check-sections", "--unresolved-symbols=ignore-all",
            "-o", folder / "placed", module])
    return folder / "placed"


def test(tally: Tally, kernel: Kernel) -> None:
    need("python3-drgn")
    title = f"a dump of {kernel.name}"
    ours = modules.build(kernel, options=["KCFLAGS=-g"])[0]
    built = outside.build(kernel, "rules by all",
                          outside.read(HERE / "subject"), word="all")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        core, monitor = folder / "vmcore", folder / "monitor"
        log_of(title).unlink(missing_ok=True)
        threading.Thread(target=_dump_after_panic, daemon=True,
                         args=(log_of(title), monitor, core)).start()
        console = Guest(
            kernel, [ours, *built.modules, *kernel.own_modules("qemu_fw_cfg")],
            cpus=1, memory=256, args=["panic=0"], timeout=PATIENCE,
            options=["-device", "vmcoreinfo", "-monitor",
                     f"unix:{monitor},server,nowait"]).run(title, SCRIPT)
        drgn = ["drgn", "-q", "--no-default-symbols", "-c", str(core),
                "-s", str(_placed(ours, console, folder)),
                str(TOP / "tools/drgn/shalloc_dump.py")]
        heaps = output(drgn)
        blocks = re.findall(r"shown: (\w+) (\w+)", console)
        said = re.split(r"(?m)^0x\w+: ", output(
            [*drgn, *(address for pair in blocks for address in pair), "10"]))
    (log_of(title).with_suffix(".drgn")).write_text("".join([heaps, *said]))

    def figures(lines: list[str], *columns: int) -> list[list[str]]:
        return [[line.split()[n] for n in columns] for line in lines]

    tally.add(f"{title}: the heaps are those of debugfs",
              figures(heaps.splitlines(), 0, 1, 3, 4, 5) == figures(
                  re.findall(r"heaps: (.*)", console), 0, 1, 4, 5, 6))
    block = r"heap leaky, byte 7 of the block of \d+ at 0x\w+, "
    stack = r":\n(    .*\n)+"
    for what, index, pattern in (
            ("a live block", 1, block + "live\n"),
            ("a free block", 2, block + "free\n"),
            ("a checked block", 5,
             f"{block}live, 100 bytes asked for\n  allocated at{stack}"),
            ("a checked block that is free", 6,
             f"{block}free\n  allocated at{stack}  freed at{stack}"),
            ("a sampled block", 7, f"{block}live\n  sampled at{stack}"),
            ("another address", 9, "in no page of shalloc's\n")):
        tally.add(f"{title}: {what}", bool(re.fullmatch(pattern, said[index])))
