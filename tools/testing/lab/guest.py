# SPDX-License-Identifier: GPL-2.0
"""Boot a kernel under QEMU or as UML, and run one shell script in it."""

import functools
import os
import re
import select
import signal
import subprocess
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Optional, Sequence

from . import initramfs
from .host import CACHE, TOP, locked, need, output, say
from .kernels import Kernel

LOGS = TOP / "build" / "logs"

# QEMU 7.2's cmpxchg16b, which SLUB uses, now and then leaves part of a pointer
# in the flags register. No real CPU has its top ten bits set. Tests do without
# the instruction; measurements must leave it to SLUB, and are repeated.
BAD_FLAGS = re.compile(r"EFLAGS: (?!00[0-3])[0-9a-f]{8}")
# While the kernel patches its code, another emulated CPU can go on running a
# breakpoint that is gone. The oops then shows no 0xcc before the marked byte.
STALE_CODE = re.compile(r"int3: 0000(.*\n){1,8}?Code: [0-9a-f ]*"
                        r" (?!cc)[0-9a-f]{2} <")
# Or that CPU traps for ever, and RCU shows the patching one waiting for it.
STALE_LOOP = re.compile(r"(?s)RIP: 0010:\w*int3\w*\+.*(text_poke_bp_batch|"
                        r"smp_text_poke_batch_finish)\+")
ATTEMPTS = 5


# With these the kernel clears and copies by "rep stosb" and "rep movsb", which
# an emulator counts as an instruction a byte. No real CPU pays that.
FAST_STRINGS = ("erms", "fsrm", "fsrs")


def _try_kvm(image: Path) -> bool:
    try:
        # With no root file system, a kernel that boots panics and exits.
        return not subprocess.run(
            ["qemu-system-x86_64", "-nodefaults", "-display", "none", "-accel",
             "kvm", "-cpu", "max", "-m", "512", "-no-reboot", "-kernel", image,
             "-append", "panic=-1"], capture_output=True, timeout=8).returncode
    except subprocess.TimeoutExpired:
        return False


def kvm_boots(image: Path) -> bool:
    """Some nested hosts have a /dev/kvm that opens, yet runs no kernel.

    The answer is remembered until the host is restarted.
    """
    if not os.access("/dev/kvm", os.R_OK | os.W_OK):
        return False
    boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    note = CACHE / "kvm"
    with locked(note):
        if not note.exists() or not note.read_text().startswith(boot):
            note.write_text(f"{boot} {_try_kvm(image)}")
        return note.read_text().endswith("True")


@functools.cache
def _counting_cpu() -> str:
    known = output(["qemu-system-x86_64", "-cpu", "help"]).split()
    return "max" + "".join(f",-{flag}" for flag in FAST_STRINGS
                           if flag in known)


@dataclass
class Guest:
    kernel: Kernel
    modules: Sequence[Path] = ()        # they appear in /modules
    files: initramfs.Files = field(default_factory=dict)
    cpus: int = 4
    memory: int = 1024                  # MiB, unless there are `nodes`
    nodes: Sequence[tuple[str, int]] = ()   # CPUs ("0-1", or "") and MiB
    args: Sequence[str] = ()            # for the kernel
    options: Sequence[str] = ()         # for QEMU
    accel: str = "best"                 # or "threads", or "icount"
    timeout: int = 300                  # seconds

    def _accel(self) -> list[str]:
        if self.accel == "icount":
            # A nanosecond in the guest is then one instruction.
            return ["-accel", "tcg,thread=single",
                    "-icount", "shift=0,sleep=off"]
        if (self.accel == "best" and self.kernel.arch == "amd64" and
                kvm_boots(self.kernel.image)):
            return ["-accel", "kvm"]
        return ["-accel", "tcg,thread=multi"]

    def _x86_cpu(self) -> str:
        if self.accel == "icount":
            return _counting_cpu()
        exact = self.accel != "best" or kvm_boots(self.kernel.image)
        return "max" if exact else "max,-cx16"

    def _numa(self) -> list[str]:
        words = ["-m", str(sum(mib for _, mib in self.nodes) or self.memory)]
        for nid, (cpus, mib) in enumerate(self.nodes):
            node = f"node,nodeid={nid}" + (f",cpus={cpus}" if cpus else "")
            if mib:
                words += ["-object", f"memory-backend-ram,id=m{nid},"
                                     f"size={mib}M"]
                node += f",memdev=m{nid}"
            words += ["-numa", node]
        return words

    def _command(self, root: Path) -> list[str]:
        args = ["quiet", "panic=-1", "oops=panic", "printk.devkmsg=on",
                *self.args]
        if self.kernel.arch == "um":
            if self.kernel.has("SMP"):
                args += [f"ncpus={self.cpus}", "seccomp=on"]
            return [str(self.kernel.image), f"mem={self.memory}M",
                    f"initrd={root}", f"uml_dir={root.parent}",
                    "con0=fd:0,fd:1", "con=null", *args]
        if self.kernel.arch == "arm64":
            need("qemu-system-arm")
            machine = ["qemu-system-aarch64", "-machine", "virt",
                       "-cpu", "cortex-a76"]
            args.append("console=ttyAMA0")
        else:
            need("qemu-system-x86")
            machine = ["qemu-system-x86_64", "-cpu", self._x86_cpu()]
            # On a busy host the kernel's test of its timer fails at random.
            args += ["console=ttyS0", "no_timer_check"]
        return [*machine, "-nodefaults", "-nic", "none", "-display", "none",
                "-chardev", "stdio,id=con,signal=off", "-serial",
                "chardev:con", "-no-reboot", *self._accel(), *self._numa(),
                "-smp", f"{self.cpus},sockets={self.cpus}", *self.options,
                "-kernel", str(self.kernel.image), "-initrd", str(root),
                "-append", " ".join(args)]

    def _prepare(self, folder: str, script: str) -> list[str]:
        root = Path(folder, "initramfs")
        arch = "amd64" if self.kernel.arch == "um" else self.kernel.arch
        initramfs.write(root, arch, {
            "job": script, **self.files,
            **{f"modules/{module.name}": module for module in self.modules}})
        return self._command(root)

    def run(self, title: str, script: str, show: Optional[str] = None) -> str:
        """Return the console's text, and print its lines that match `show`.

        The script has the functions of guest/lib.sh. A guest that outlasts its
        time limit is killed, which verdict.judge() will notice.
        """
        for _ in range(ATTEMPTS):
            console = self._run_once(title, script, show)
            if self.accel != "best" and BAD_FLAGS.search(console):
                say(f"{title}: the emulator has corrupted its CPU's flags")
            elif "kvm" not in self._accel() and (
                    STALE_CODE.search(console) or STALE_LOOP.search(console)):
                say(f"{title}: the emulator has run stale code")
            else:
                break
        return console

    def _run_once(self, title: str, script: str, show: Optional[str]) -> str:
        say(title)
        LOGS.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as folder, subprocess.Popen(
                self._prepare(folder, script), stdin=subprocess.PIPE,
                stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                start_new_session=True) as child:
            assert child.stdout
            try:
                return self._follow(title, child.stdout.fileno(), show)
            finally:
                # UML is several processes.
                os.killpg(child.pid, signal.SIGKILL)

    def _follow(self, title: str, console: int, show: Optional[str]) -> str:
        start = last_sign = time.monotonic()
        lines: list[str] = []
        rest = b""
        with open(log_of(title), "w", buffering=1) as log:
            while time.monotonic() - start < self.timeout:
                if time.monotonic() - last_sign > 20:
                    last_sign = time.monotonic()
                    say(f"{title}: {last_sign - start:.0f} s, "
                        f"{len(lines)} lines of output")
                    if STALE_LOOP.search("\n".join(lines)):
                        break
                if not select.select([console], [], [], 1)[0]:
                    continue
                data = os.read(console, 65536)
                *whole, rest = (rest + (data or b"\n")).split(b"\n")
                for raw in whole:
                    line = raw.decode(errors="replace").rstrip("\r")
                    lines.append(re.sub(r"^\[ *\d+\.\d+\] ", "", line))
                    print(line, file=log)
                    if show is not None and re.search(show, lines[-1]):
                        print(lines[-1], flush=True)
                if not data:
                    break
            else:
                say(f"{title}: killed after {self.timeout} s")
        return "\n".join(lines) + "\n"

    def interact(self, script: str) -> None:
        """Run with the console on this terminal, and no time limit."""
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(self._prepare(folder, script))


def log_of(title: str) -> Path:
    return LOGS / (re.sub(r"[^\w.=]+", "-", title).strip("-") + ".log")
