# SPDX-License-Identifier: GPL-2.0
"""A first look at shalloc in a guest: a fixed tour, or a prompt."""

import argparse
import os

from ..advise import program
from ..bench import bench, tables
from ..top import top
from . import debian, kernels, modules, verdict
from .guest import Guest
from .host import need
from .table import show

LOAD = """
    log "demo: $(uname -sr)"
    load shalloc && load shalloc_example || exit
    """
TOUR = LOAD + """
    for file in stats heaps; do
        echo "demo:"
        echo "demo: # cat $DEBUGFS/$file"
        sed 's/^/demo: /' "$DEBUGFS/$file"
    done
    rmmod shalloc_example
    # The kernel is still busy booting, and that would be counted.
    sleep 3
    load shalloc_bench part=speed && rmmod shalloc_bench shalloc
    """
PROMPT = LOAD + """
    dmesg -n 4
    mount -t tracefs nodev /sys/kernel/tracing 2>/dev/null
    echo "shalloc and the example are loaded from /modules. Try" /bin/shalloc-*
    echo "or look in $DEBUGFS. 'exit' powers off."
    setsid cttyhack sh
    """


def tour() -> None:
    kernel = kernels.chosen()
    built = modules.build(kernel, ["tools/example", "tools/testing/bench"])
    guest = Guest(kernel, built, cpus=1, accel="icount")
    console = verdict.run_cleanly(guest, "demo", TOUR)
    for line in console.splitlines():
        if line.startswith(("demo:", "shalloc_example:")):
            print(line.removeprefix("demo:").removeprefix(" "))
    show("Instructions for an allocation and its free, with this "
         "kernel's own boot options\n('make bench' has more)",
         [row[:-1] for row in tables.speed(bench.results_in(console),
                                           "zeroing on", False)])


def shell() -> None:
    kernel = kernels.chosen()
    files = {"bin/shalloc-top": top.build(kernel.arch)}
    if kernel.arch == "amd64":
        files["bin/shalloc-advise"] = program.static()
    Guest(kernel, modules.build(kernel, ["tools/example"]),
          files).interact(PROMPT)


def main() -> None:
    targets = {"demo": tour, "shell": shell}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=targets)
    target = targets[parser.parse_args().target]

    def work(tally: verdict.Tally) -> None:
        # A newcomer should hear of all that is missing at once.
        if not os.environ.get("KERNEL"):
            need("gcc", "qemu-system-x86", *(
                ["pahole", "libelf-dev"] if debian.host_release() else []))
        target()

    verdict.main(work, score=False)


if __name__ == "__main__":
    main()
