#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Prints the parts of <generated/shalloc.h>.
#
#   probe.sh kernel INCLUDE CC FLAG...   what the kernel has; see probes.c and frees.awk
#   probe.sh digest INCLUDE              what the public headers in this folder say
set -eu
export LC_ALL=C

probes=$(dirname "$0")/probes.c

kernel() {
	header=$1/linux/shalloc_compat.h
	shift
	# Otherwise a fault in the flags would pass for a kernel that has nothing.
	"$@" -w -fsyntax-only "$probes" >&2
	"$@" -w -E "$probes" | awk -f "$(dirname "$0")/frees.awk" "$header" -

	set -- "$@" -w -fsyntax-only "$probes"
	sed -n 's/^#ifdef PROBE_//p' "$probes" | while read -r name; do
		has=1
		"$@" "-DPROBE_$name" >/dev/null 2>&1 || has=0
		echo "#define SHALLOC_HAS_$name $has"
	done
}

digest() {
	cd "$1/linux"
	sum=$(find -L shalloc* -type f -name '*.h' | sort | xargs cat | sha1sum | cut -c 1-12)
	echo "#define __SHALLOC_NAMESPACE REBUILD_FOR_SHALLOC_$sum"
}

"$@"
