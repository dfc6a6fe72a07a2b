# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash disable=SC2034
# A file system that allocates for each lookup, listing and read.

LEAST_FREED=360

start() {
	load squashfs && in_turn attach
}

attach() {
	mkdir -p "/mnt/$1" && losetup -r "/dev/loop$1" /image
}

fill() {
	mount -t squashfs -o ro "/dev/loop$1" "/mnt/$1" && tar -cf /dev/null -C "/mnt/$1" .
}

intact() {
	(cd "/mnt/$1" && md5sum -sc /image.md5 &&
		[ "$(find . -type f | wc -l)" = "$(wc -l </image.md5)" ])
}

drain() {
	umount "/mnt/$1"
}

detach() {
	losetup -d "/dev/loop$1"
}

stop() {
	in_turn detach && unload squashfs
}
