#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# after-install.sh DKMS_TREE VERSION KERNEL ARCH
#
# DKMS runs this when it has installed shalloc for a kernel. It never fails.

here=$(dirname "$0")
kept=$1/shalloc/$2/$3/$4
PATH=$PATH:/usr/sbin:/sbin

if [ -f "$kept/shalloc_placeholder.ko" ]; then
	echo "warning: shalloc does not support Linux $3; $kept/log/make.log says why." \
		"Modules that need it will not load there." >&2
else
	"$here/rebuild-consumers.sh" "$1" "$3"
	"$here/renew-initramfs.sh" "$3" "$(cut -f 5 "$kept/Module.symvers" | head -n 1)"
fi
exit 0
