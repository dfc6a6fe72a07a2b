# SPDX-License-Identifier: GPL-2.0
"""The modules that we convert. Each has its load in guest/NAME.sh."""

from dataclasses import dataclass
from typing import Callable, Sequence

from . import choice
from .userland import Files, debians, image, iptables, jool, ours, pattern


@dataclass(frozen=True)
class Workload:
    name: str
    modules: Sequence[str]          # those that are converted
    files: Callable[[], Files]
    folder: str = ""                # its source in the kernel's tree,
    pattern: str = "**/*"
    package: str = ""               # or in one of Debian's DKMS packages
    support: Sequence[str] = ()     # modules that it needs but does not import
    debug: bool = False             # whether the debug kernel can run it
    kbuild: str = ""                # in place of a line that names `modules`


NETFLOW = Workload(
    "ipt_NETFLOW", ["ipt_NETFLOW"],
    lambda: {**ours("knock"), **iptables(netflow=True)}, pattern="*.[ch]",
    package="iptables-netflow-dkms", support=["iptable_filter"],
    # The newest kernels have renamed a function, and a socket address's type.
    kbuild="""obj-m := ipt_NETFLOW.o
ccflags-y += -Wno-missing-prototypes -Wno-missing-declarations
ifeq ($(shell grep del_timer_sync $(srctree)/include/linux/timer.h),)
ccflags-y += -Ddel_timer_sync=timer_delete_sync -Wno-incompatible-pointer-types
endif""")

WORKLOADS = (
    Workload("ipset", ["ip_set", "ip_set_hash_ip"], lambda: ours("addresses"),
             "net/netfilter/ipset"),
    Workload("openvswitch", ["openvswitch"], lambda: ours("flows"),
             "net/openvswitch"),
    Workload("nftables", ["nf_tables"], lambda: ours("elements"),
             "net/netfilter", "[Mn][af]*"),
    Workload("xt_recent", ["xt_recent"],
             lambda: {**ours("knock"), **iptables()},
             "net/netfilter", "xt_recent.c", support=["iptable_filter"]),
    Workload("null_blk", ["null_blk"], pattern, "drivers/block/null_blk",
             debug=True),
    Workload("dm-snapshot", ["dm-snapshot"],
             lambda: {**ours("scatter"), **debians("dmsetup", "dmsetup")},
             "drivers/md", "[dM][ma]*", support=["brd"], debug=True),
    Workload("rapiddisk", ["rapiddisk", "rapiddisk-cache"],
             lambda: {**ours("scatter"), **debians("dmsetup", "dmsetup")},
             package="rapiddisk-dkms", support=["brd"], debug=True),
    Workload("squashfs", ["squashfs"], image, "fs/squashfs", support=["loop"]),
    Workload("apfs", ["apfs"],
             lambda: {**ours("files"),
                      **debians("apfsprogs", "mkapfs", "apfsck")},
             package="apfs-dkms", support=["brd"]),
    Workload("xfs", ["xfs"],
             lambda: {**ours("files"),
                      **debians("xfsprogs", "mkfs.xfs", "xfs_repair")},
             "fs/xfs", support=["brd"], debug=True),
    NETFLOW,
    Workload("jool", ["jool_common", "jool"],
             lambda: {**ours("translate"), **jool()}, pattern="src/**/*",
             package="jool-dkms",
             kbuild="obj-m := src/mod/common/ src/mod/nat64/"),
)


def chosen() -> list[Workload]:
    """Those that MODULES names."""
    by_name = {workload.name: workload for workload in WORKLOADS}
    return [by_name[name] for name in choice.among("MODULES", by_name)]
