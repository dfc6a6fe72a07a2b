# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash disable=SC2034
# Disks in memory, which keep one small block for each 4 KiB written to them.

CHUNKS=$((128 / LESS))	# of 64 KiB, for each worker
LEAST_FREED=$((4 * CHUNKS * 16))
ROUNDS=12	# they differ by a point or two, as the page allocator's lists do

start() {
	load null_blk memory_backed=1 discard=1 gb=1 bs=4096 nr_devices=4
}

# Each worker starts elsewhere in the pattern, so that no two write the same.
fill() {
	dd if=/pattern of="/dev/nullb$1" bs=64k count=$CHUNKS skip="$1" oflag=direct status=none
}

intact() {
	[ "$(dd if="/dev/nullb$1" bs=64k count=$CHUNKS iflag=direct status=none | md5sum)" = \
		"$(dd if=/pattern bs=64k count=$CHUNKS skip="$1" status=none | md5sum)" ]
}

drain() {
	blkdiscard -l $((CHUNKS * 65536)) "/dev/nullb$1"
}

stop() {
	unload null_blk
}
