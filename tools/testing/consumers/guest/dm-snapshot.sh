# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash disable=SC2034
# A persistent snapshot for each worker, as LVM makes them. The first write to a
# chunk takes an object from a mempool, and leaves one of a cache.

BLOCKS=$((512 / LESS))	# for each worker
LEAST_FREED=$((4 * BLOCKS))
ORIGIN=/dev/ram2
ROUNDS=9	# on Linux 7.3, some take 3% more, on either allocator

store() {
	echo "/dev/ram$((3 + $1))"
}

# A disk in memory takes its pages when they are first written.
touch_store() {
	zero "$(store "$1")" $((BLOCKS + 16))
}

prepare() {
	in_turn touch_store
}

start() {
	load dm-snapshot
}

fill() {
	zero "$(store "$1")" 1 &&
		dm create "snapshot$1" --table "0 $((BLOCKS * 16)) snapshot $ORIGIN $(store "$1") P 8" &&
		scatter write "$1" $BLOCKS "/dev/mapper/snapshot$1"
}

intact() {
	scatter check "$1" $BLOCKS "/dev/mapper/snapshot$1"
}

drain() {
	dm remove "snapshot$1"
}

stop() {
	unload dm_snapshot
}
