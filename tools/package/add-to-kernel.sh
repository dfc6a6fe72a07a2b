#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Copy shalloc into a kernel's source tree, as mm/shalloc and CONFIG_SHALLOC.
# Running it again brings that copy up to date.
set -eu

from=$(cd "$(dirname "$0")/../../shalloc" && pwd)
if [ $# != 1 ] || [ ! -f "$1/mm/Kconfig" ] || [ ! -f "$1/mm/Makefile" ]; then
	echo "usage: $0 KERNEL_SOURCE, a folder that has mm/Kconfig and mm/Makefile" >&2
	exit 2
fi
cd "$1"

mkdir -p mm/shalloc
for part in "$from"/*; do
	[ "$part" = "$from/include" ] || cp --remove-destination -R "$part" mm/shalloc
done
cp --remove-destination -R "$from"/include/linux include

# sed replaces a file, where >> would write through to a tree of hard links.
grep -q mm/shalloc/Kconfig mm/Kconfig ||
	sed -i '$ { /^endmenu/ s|^|source "mm/shalloc/Kconfig"\n\n|; t; s|$|\n\nsource "mm/shalloc/Kconfig"| }' \
		mm/Kconfig
# shellcheck disable=SC2016
grep -q CONFIG_SHALLOC mm/Makefile || sed -i '$ a obj-$(CONFIG_SHALLOC) += shalloc/' mm/Makefile
# shellcheck disable=SC2016
grep -q mm/shalloc Kbuild || sed -i '$ a include $(srctree)/mm/shalloc/kernel/prepare.mk' Kbuild
echo "shalloc is in $1/mm/shalloc; now set CONFIG_SHALLOC"
