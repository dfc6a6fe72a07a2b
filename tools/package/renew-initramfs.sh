#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# renew-initramfs.sh KERNEL NAMESPACE
#
# Makes a kernel's initramfs anew if shalloc is in it: that copy would be loaded
# first, and refuse the consumers on disk. NAMESPACE is the new shalloc's.
set -u

kernel=$1 namespace=$2

for image in "/boot/initrd.img-$kernel" "/boot/initramfs-$kernel.img" "/boot/initrd-$kernel" ''; do
	[ ! -f "$image" ] || break
done
[ -n "$image" ] || exit 0
if command -v lsinitramfs >/dev/null; then
	list=lsinitramfs
	set -- update-initramfs -u -k "$kernel"
elif command -v lsinitrd >/dev/null; then
	list=lsinitrd
	set -- dracut --force "$image" "$kernel"
else
	echo "note: if shalloc is in $image, make that anew" >&2
	exit 0
fi
inside=$("$list" "$image" | sed -n 's|.*/\([^/]*\)\.ko[.a-z]*$|\1|p')
echo "$inside" | grep -qx shalloc || exit 0

# DKMS would run this only later.
depmod -a "$kernel"
# A consumer that was not rebuilt may be what finds the root file system.
stale=$(sed -n '/:.*\/shalloc\.ko/ s|^\([^:]*/\)\?\([^/:]*\)\.ko[.a-z]*:.*|\2|p' \
	"/lib/modules/$kernel/modules.dep" | grep -xF "$inside" | while read -r name; do
	modinfo -k "$kernel" -F import_ns "$name" | grep -qx "$namespace" || printf ' %s' "$name"
done)
if [ -n "$stale" ]; then
	echo "warning: $image keeps the old shalloc, for the sake of:$stale." \
		"Rebuild those, and run: $*" >&2
else
	"$@" || echo "warning: $image still has the old shalloc; run: $*" >&2
fi
