# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash disable=SC2034
# A file system that allocates a node and a query for each step down a tree, and
# frees them at once.

FILES=50	# for each worker
ROUNDS=30	# they differ by up to 10%, as the shape of the trees does

prepare() {
	mkdir -p /mnt && mkapfs /dev/ram1
}

start() {
	load apfs && mount -t apfs -o readwrite /dev/ram1 /mnt && mkdir /mnt/0 /mnt/1 /mnt/2 /mnt/3
}

fill() {
	files make "$1" $FILES
}

intact() {
	files check "$1" $FILES
}

drain() {
	files remove "$1" $FILES
}

flush() {
	sync
}

stop() {
	umount /mnt && unload apfs && apfsck /dev/ram1
}
