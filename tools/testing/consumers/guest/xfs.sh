# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash disable=SC2034
# A file system with some thirty caches: transactions, log items, buffers, cursors.

FILES=$((250 / LESS))	# for each worker
LEAST_FREED=$((4 * FILES / 2))
ROUNDS=12	# they differ by up to 3%

# Only an "unsupported" size has a log that the debug kernel can search in good time.
prepare() {
	mkdir -p /mnt && mkfs.xfs -qfK --unsupported -d size=$((320 / LESS))m /dev/ram0
}

start() {
	load xfs && mount -t xfs /dev/ram0 /mnt && mkdir /mnt/0 /mnt/1 /mnt/2 /mnt/3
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
	umount /mnt && unload xfs && xfs_repair -n /dev/ram0 >/dev/null 2>&1
}
