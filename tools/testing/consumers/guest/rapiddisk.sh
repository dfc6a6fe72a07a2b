# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash disable=SC2034
# For each worker a disk in memory, as a write-through cache of another disk. Each
# request takes a job from a mempool.

BLOCKS=$((512 / LESS))	# for each worker
SECTORS=$((BLOCKS * 16))
CONTROL=/sys/kernel/rapiddisk/mgmt

prepare() {
	zero /dev/ram7 $((4 * BLOCKS * 2)) && in_turn carve
}

carve() {
	dm create "slow$1" --table "0 $SECTORS linear /dev/ram7 $(($1 * SECTORS))"
}

start() {
	load rapiddisk && load rapiddisk-cache && in_turn attach
}

attach() {
	echo "rapiddisk attach $1 $((4 << 20))" >$CONTROL &&
		dm create "cached$1" --table "0 $SECTORS rapiddisk-cache /dev/mapper/slow$1 /dev/rd$1"
}

fill() {
	scatter write "$1" $BLOCKS "/dev/mapper/cached$1"
}

intact() {
	scatter check "$1" $BLOCKS "/dev/mapper/slow$1"
}

# Nothing is held between requests. This reads through the cache.
drain() {
	scatter check "$1" $BLOCKS "/dev/mapper/cached$1"
}

detach() {
	dm remove "cached$1" && dm remove "slow$1" && echo "rapiddisk detach $1" >$CONTROL
}

stop() {
	in_turn detach && unload rapiddisk_cache && unload rapiddisk
}
