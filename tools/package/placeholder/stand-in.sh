#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# stand-in.sh PLACEHOLDER BUILD_FOLDER KERNEL
#
# Copies the placeholder to wherever DKMS expects the modules of the consumer that
# it is building.

placeholder=$1
cd "$2" || exit
export kernelver=$3
# shellcheck source=/dev/null
. ./dkms.conf >/dev/null

: "${BUILT_MODULE_NAME[0]:=$PACKAGE_NAME}"
for i in "${!BUILT_MODULE_NAME[@]}"; do
	install -D -m 644 "$placeholder" "./${BUILT_MODULE_LOCATION[i]}/${BUILT_MODULE_NAME[i]}.ko"
done
