# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash disable=SC2034
# What the ways to run a workload share. Its own file, in /workloads, defines:
#
#   start, stop	 load the module and set it up; undo that
#   fill N	 worker N's share of the load, which leaves blocks live
#   intact N	 whether that worker's data is right; once after each fill
#   drain N	 the rest of its load, which frees them
#   timed	 if it runs under UML: print the CPU time of a round
#
# and, where these defaults will not do:

# How many blocks a drain by all workers must free.
LEAST_FREED=0

# How many rounds are counted.
ROUNDS=3

# What needs neither the module nor shalloc, and is no part of their memory.
prepare() {
	:
}

# What follows once all workers have filled, and once all have drained.
flush() {
	:
}

# What is measured.
round() {
	in_turn fill && flush && in_turn drain && flush
}

WORKERS="0 1 2 3"

# The debug kernel is some thirty times slower, and its loads are divided by this.
LESS=1
[ ! -e /modules/lacking.ko ] || LESS=8

in_turn() {
	local n

	for n in $WORKERS; do
		"$1" "$n" || return
	done
}

# support MODULE...: load those that the workloads rest on.
support() {
	local module

	for module; do
		case $module in
		brd) load brd rd_nr=8 rd_size=$((320 * 1024)) ;;
		*) load "$module" ;;
		esac || return
	done
}

# eventually COMMAND...: for what waits for RCU, or for a worker.
eventually() {
	for _ in $(seq 120); do
		"$@" 2>/dev/null && return
		sleep 0.25
	done
	"$@"
}

unload() {
	eventually rmmod "$1"
}

# Systemd runs every service in one, and allocations then may be charged.
enter_cgroup() {
	mount -t cgroup2 cgroup2 /sys/fs/cgroup &&
		echo +memory >/sys/fs/cgroup/cgroup.subtree_control &&
		mkdir /sys/fs/cgroup/load &&
		echo 0 >/sys/fs/cgroup/load/cgroup.procs
}

# There is no udev to make the nodes.
dm() {
	DM_DISABLE_UDEV=1 dmsetup "$@"
}

# zero DEVICE BLOCKS: of 4 KiB.
zero() {
	dd if=/dev/zero of="$1" bs=4k count="$2" conv=fsync status=none
}
