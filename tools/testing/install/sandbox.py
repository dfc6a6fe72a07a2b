# SPDX-License-Identifier: GPL-2.0
"""A mount namespace in which some folders can be changed, but not for good."""

import contextlib
import os
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, Sequence

from ..lab.host import LabError, environment, output, step

# Arguments: a folder for the changes, then the folders to cover. The namespace
# lasts until this script's input ends, as it does if we are killed.
SETUP = """
layers=$1
shift
mount -t tmpfs layers "$layers"
mkdir "$layers/new" "$layers/blank"
for folder; do
    new=$layers/new$folder work=$layers/work$folder
    mkdir -p "$new" "$work"
    mount -t overlay -o "lowerdir=$folder,upperdir=$new,workdir=$work" \
        overlay "$folder"
done
echo ready
read -r _
"""


@dataclass
class Sandbox:
    pid: int
    layers: Path
    home: Path      # where scripts start; its bin/ leads their PATH

    def _command(self, script: str) -> list[str]:
        return ["nsenter", f"--target={self.pid}", "--mount", "env",
                "DEBIAN_FRONTEND=noninteractive", f"HOME={self.home}",
                f"PATH={self.home}/bin:/usr/local/sbin:/usr/local/bin:"
                "/usr/sbin:/usr/bin:/sbin:/bin",
                "sh", "-ec", f"cd {self.home}\n{script}"]

    def output(self, script: str) -> str:
        return output(self._command(script))

    def step(self, title: str, script: str) -> str:
        return step(title, self._command(script))

    def attempt(self, script: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(self._command(script), env=environment(),
                              text=True, stdin=subprocess.DEVNULL,
                              capture_output=True)

    def succeeds(self, script: str) -> bool:
        """Whether the script does. If not, its last words are printed."""
        done = self.attempt(script)
        if done.returncode:
            print(done.stdout[-1500:] + done.stderr[-1500:], flush=True)
        return not done.returncode

    def refuses(self, script: str, message: str) -> bool:
        """Whether the script fails, and with this message."""
        done = self.attempt(script)
        return bool(done.returncode) and message in done.stderr

    def blank(self, folder: str) -> None:
        """Put an empty folder in the place of this one."""
        empty = f"{self.layers}/blank{folder}"
        self.output(f"mkdir -p {empty} {folder}; "
                    f"mount --bind {empty} {folder}")

    def written(self) -> set[str]:
        """The covered paths that have been made or changed, and are there."""
        return set(self.output(f"cd {self.layers}; find new blank ! -type c "
                               "-printf '/%P\\n'").splitlines())


@contextlib.contextmanager
def covering(folders: Sequence[Path]) -> Iterator[Sandbox]:
    if os.geteuid():
        raise LabError("this test needs root, for a mount namespace in which "
                       "to install packages")
    with tempfile.TemporaryDirectory(dir="/tmp") as scratch:
        layers, home = Path(scratch, "layers"), Path(scratch, "home")
        layers.mkdir()
        home.mkdir()
        with subprocess.Popen(
                ["unshare", "--mount", "--propagation=private", "sh", "-ec",
                 SETUP, "sh", layers, *folders], text=True,
                stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
            assert holder.stdout
            if holder.stdout.readline() != "ready\n":
                raise LabError("cannot mount overlays in a new namespace")
            yield Sandbox(holder.pid, layers, home)
