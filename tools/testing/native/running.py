# SPDX-License-Identifier: GPL-2.0
"""Run programs on one allocator or another, Redis among them."""

import contextlib
import os
import re
import socket
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Iterator, Optional

from ..lab.host import Command, LabError, need

Settings = dict[str, str]

# For any one program, on a loaded machine.
PATIENCE = 600


def number(name: str, preset: int, most: int) -> int:
    """A number that the user may have given to make."""
    text = os.environ.get(name) or str(preset)
    if not re.fullmatch(r"[0-9]{1,10}", text) or not 1 <= int(text) <= most:
        raise LabError(f"{name} must be a number from 1 to {most}")
    return int(text)


def _environment(settings: Settings) -> Settings:
    """Without whatever would tune an allocator, or point git elsewhere."""
    foreign = r"LD_PRELOAD|\w*MALLOC|SHALLOC_|GLIBC_TUNABLES|GIT_|REDISCLI_"
    return {**{name: value for name, value in os.environ.items()
               if not re.match(foreign, name)}, **settings}


def run(command: Command, settings: Settings, cwd: Optional[Path] = None,
        seconds: int = PATIENCE) -> str:
    """What a command printed, on both streams. It must succeed."""
    words = [str(word) for word in command]
    try:
        done = subprocess.run(
            words, cwd=cwd, env=_environment(settings), timeout=seconds,
            text=True, errors="replace", stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    except subprocess.TimeoutExpired:
        raise LabError(f"{' '.join(words)} hangs") from None
    # The loader only warns, and the program would run on glibc's malloc.
    if done.returncode or "cannot be preloaded" in done.stdout:
        tail = "\n".join(done.stdout.splitlines()[-70:])
        raise LabError(f"{' '.join(words)} failed, with status "
                       f"{done.returncode}:\n{tail}")
    return done.stdout


class Redis:
    """A server of our own. Its clients run on the system's allocator."""

    def __init__(self, process: "subprocess.Popen[bytes]", port: int) -> None:
        self.process = process
        self.address = ["-h", "127.0.0.1", "-p", str(port)]

    def ask(self, *words: str) -> str:
        return run(["redis-cli", *self.address, *words], {}).strip()

    def benchmark(self, *words: str) -> None:
        run(["redis-benchmark", *self.address, "-q", *words], {})

    def proc(self, name: str) -> str:
        return Path(f"/proc/{self.process.pid}/{name}").read_text()


def wait_for(text: str, log: Path, server: Redis) -> None:
    deadline = time.monotonic() + PATIENCE
    while text not in log.read_text():
        if server.process.poll() is not None or time.monotonic() > deadline:
            raise LabError(f"redis-server never said '{text}':\n"
                           f"{log.read_text()}")
        time.sleep(0.02)


@contextlib.contextmanager
def redis(settings: Settings) -> Iterator[tuple[Redis, Path]]:
    """Start a server on a free port of loopback; yield it and its log."""
    need("redis-server")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        with open(log, "w") as file, subprocess.Popen(
                ["redis-server", "--bind", "127.0.0.1", "--port", str(port),
                 "--save", "", "--enable-debug-command", "local"],
                cwd=folder, env=_environment(settings), stdout=file,
                stderr=file, stdin=subprocess.DEVNULL) as process:
            try:
                server = Redis(process, port)
                # Only then is it certain that the port is ours.
                wait_for("Ready to accept connections", log, server)
                if "cannot be preloaded" in log.read_text():
                    raise LabError(log.read_text())
                yield server, log
                if process.poll() is not None or \
                        "shalloc: " in log.read_text():
                    raise LabError(f"redis-server failed:\n{log.read_text()}")
            finally:
                process.kill()
