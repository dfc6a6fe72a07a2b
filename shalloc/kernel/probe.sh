#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Prints the parts of <generated/shalloc.h>.
#
#   probe.sh kernel INCLUDE CC FLAG...   what the kernel has; see probes.c and frees.awk
#   probe.sh exports SYMVERS SOURCE      what it may declare and yet not export
#   probe.sh digest INCLUDE              what the public headers in this folder say
set -eu
export LC_ALL=C

here=$(dirname "$0")
probes=$here/probes.c

refuse() {
	echo "error: shalloc cannot be used with this kernel: $*" >&2
	exit 1
}

# Reads the compiler's messages, and prints the probes in which they find an error.
blame() {
	awk 'NR == FNR {
		if (/^#ifdef PROBE_/)
			name = substr($2, length("PROBE_") + 1)
		probe[FNR] = name
		depth += ($1 ~ /^#if/) - ($1 == "#endif")
		if (!depth)
			name = ""
		next
	}
	match($0, /probes\.c:[0-9]+:[0-9]+: (error|fatal error|note: in expansion)/) {
		name = probe[substr($0, RSTART + length("probes.c:")) + 0]
		if (name)
			print name
	}' "$probes" -
}

kernel() {
	header=$1/linux/shalloc_compat.h
	shift
	all=$(sed -n 's/^#ifdef PROBE_//p' "$probes")
	passed=$all
	# All at once, and again without those that fail: each compilation is slow to start.
	# shellcheck disable=SC2046
	until said=$("$@" -w -g0 -fno-lto -S -o /dev/null \
		$(echo "$passed" | sed 's/^/-DPROBE_/') "$probes" 2>&1); do
		failed=$(echo "$said" | blame)
		# Otherwise a fault in the flags would pass for a kernel that has nothing.
		[ -n "$failed" ] || { echo "$said" >&2; exit 1; }
		passed=$(echo "$passed" | grep -vxF "$failed")
	done

	has() {
		echo "$passed" | grep -qx "$1"
	}
	has NEGATIVE_REFCOUNT || refuse "it gives a negative reference count of a page a meaning"
	has SPLIT_CHARGES || refuse "its split_page() loses a cgroup's charge; 5.10.24 mends that"

	"$@" -w -E "$probes" | awk -f "$here/frees.awk" "$header" -
	for name in $all; do
		echo "#define SHALLOC_HAS_$name $(has "$name" && echo 1 || echo 0)"
	done
}

# A kernel that is still to be built has no Module.symvers, so its source is asked.
exports() {
	for name in filter_irq_stacks int_active_memcg kasan_poison; do
		found=0
		if grep -qsw "$name" "$1" ||
			grep -qrs "^EXPORT.*($name)" "$2/mm" "$2/kernel/stacktrace.c"; then
			found=1
		fi
		echo "#define SHALLOC_EXPORTS_$(echo "$name" | tr '[:lower:]' '[:upper:]') $found"
	done
}

digest() {
	sum=$(find -L "$1"/linux/shalloc* -type f -name '*.h' -print0 | sort -z |
		xargs -0 awk -f "$here/code.awk" | sha1sum | cut -c 1-12)
	# The kernel logs this name, and does not know which of the two modules is the old one.
	echo "#define __SHALLOC_NAMESPACE RELOAD_SHALLOC_OR_REBUILD_FOR_SHALLOC_$sum"
}

"$@"
