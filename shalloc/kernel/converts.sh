#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Finds out whether modules can be converted for a kernel. Both steps succeed either way.
#
#   converts.sh compile NM CC FLAG...   prints the symbols of ours that a converted module
#                                       may need, or a line with the compiler's "error"
#   converts.sh judge NM NEEDS OBJECT   prints "yes", or why not, given that and shalloc.o
set -eu
export LC_ALL=C

# Reads preprocessed C, and prints the new name of each renamed function that it declares.
renamed() {
	awk '$2 == "redefine_extname" { target[$3] = $4 }
	!/^#/ {
		for (i = split($0, words, /[^A-Za-z0-9_(]+|\(/); i; i--)
			if (words[i] in target && $0 ~ words[i] " *\\(")
				print target[words[i]]
	}'
}

compile() {
	nm=$1
	shift
	set -- "$@" -g0 -fno-lto "$(dirname "$0")/converts.c"
	object=$(mktemp)
	trap 'rm -f "$object"' EXIT
	if said=$("$@" -c -o "$object" 2>&1); then
		{ "$nm" -u "$object" | awk '$2 ~ /^_*sh(alloc|free|v)/ { print $2 }'
		  "$@" -E | renamed; } | sort -u
	else
		echo "$said" >&2
		echo "$said" | grep -m 1 -o 'error: .*' || echo "error: the compiler failed"
	fi
}

judge() {
	fault=$(grep '^error: ' "$2" ||
		"$1" -g --defined-only "$3" | awk '{ print $3 }' | grep -vxFf - "$2" |
		sed 's/^/shalloc.ko lacks /; q')
	[ -z "$fault" ] || echo "warning: no module can be converted for this kernel: $fault" >&2
	echo "${fault:-yes}"
}

"$@"
