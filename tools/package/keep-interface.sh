#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# DKMS runs this in its build folder, which it then deletes. Keep what consumers
# need in $1, where it keeps the module for this kernel. The headers go there too:
# they hold the inline paths, and so must be the ones that this module was built from.
set -eu

placeholder=tools/package/placeholder/shalloc_placeholder.ko
if [ -f "$placeholder" ]; then
	install -m 644 "$placeholder" "$1"
else
	cp -R Module.symvers shalloc/include "$1"
	chmod -R a+rX "$1/Module.symvers" "$1/include"
fi
