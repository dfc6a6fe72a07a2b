#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# rebuild-consumers.sh DKMS_TREE KERNEL
#
# Rebuilds the modules that DKMS has built against an earlier shalloc, which would no
# longer load, and those that had to do without one.
set -u

tree=$1 kernel=$2
export SHALLOC_DKMS_TREE="$tree"

uses_shalloc() {
	modinfo -F depends "$1"/module/*.ko* 2>/dev/null | tr , '\n' | grep -qx shalloc ||
		grep -qs '^BUILD_DEPENDS.*[=" (]shalloc\([" )]\|$\)' "$1/../../source/dkms.conf"
}

for built in "$tree"/*/*/"$kernel"/*; do
	uses_shalloc "$built" || continue
	arch=${built##*/}
	consumer=${built#"$tree"/}
	consumer=${consumer%/"$kernel/$arch"}
	action=build
	link=$tree/${consumer%/*}/kernel-$kernel-$arch
	[ "$(readlink -f "$link")" != "$(readlink -f "$built")" ] || action=install

	echo "Rebuilding $consumer, which uses shalloc"
	# One that fails is no reason to leave the others, or shalloc, out.
	"$(dirname "$0")/rebuild.sh" "$tree" "$consumer" "$kernel" "$arch" "$action" ||
		echo "warning: $consumer did not build for $kernel; mend it, and build it anew" >&2
done
