#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# rebuild-consumers.sh DKMS_TREE KERNEL ARCH
#
# DKMS runs this when it has installed shalloc for a kernel. The modules that it
# had built against an earlier shalloc would no longer load.
set -u

tree=$1 kernel=$2 arch=$3
PATH=$PATH:/usr/sbin:/sbin
export SHALLOC_DKMS_TREE="$tree"

uses_shalloc() {
	modinfo -F depends "$1"/module/*.ko* 2>/dev/null | tr , '\n' | grep -qx shalloc
}

for built in "$tree"/*/*/"$kernel/$arch"; do
	uses_shalloc "$built" || continue
	consumer=${built#"$tree"/}
	consumer=${consumer%/"$kernel/$arch"}
	action=build
	link=$tree/${consumer%/*}/kernel-$kernel-$arch
	[ "$(readlink -f "$link")" != "$(readlink -f "$built")" ] || action=install

	echo "Rebuilding $consumer, which uses shalloc"
	set -- "$consumer" -k "$kernel" -a "$arch" --dkmstree "$tree"
	# One that fails is no reason to leave the others, or shalloc, out.
	{ dkms unbuild "$@" && dkms "$action" "$@"; } ||
		echo "warning: mend $consumer, and run: dkms $action $consumer -k $kernel" >&2
done
