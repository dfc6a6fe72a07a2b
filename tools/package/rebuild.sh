#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# rebuild.sh DKMS_TREE MODULE/VERSION KERNEL ARCH build|install
#
# Has DKMS build a module anew, and perhaps install it. Unlike DKMS's own --force,
# this keeps the old build, and the installed module, until the new one is there.
set -eu

tree=$1 package=$2 kernel=$3 arch=$4 action=$5
built=$tree/$package/$kernel/$arch
link=$tree/${package%/*}/kernel-$kernel-$arch
set -- "$package" -k "$kernel" -a "$arch" --dkmstree "$tree"

restore() {
	if [ -d "$aside/old" ]; then
		rm -rf "$built"
		mkdir -p "${built%/*}"
		mv "$aside/old" "$built"
	fi
	rm -rf "$aside"
}

aside=$(mktemp -d)
trap restore EXIT
trap 'exit 1' HUP INT TERM
[ ! -d "$built" ] || mv "$built" "$aside/old"
if ! dkms build "$@"; then
	# The next build overwrites the log.
	grep -sE -m 5 'error:|\*\*\*|not found|No such file' "$tree/$package/build/make.log" >&2
	exit 1
fi
rm -rf "$aside/old"

[ "$action" = install ] || exit 0
[ "$(readlink -f "$link")" != "$(readlink -f "$built")" ] || dkms uninstall "$@"
dkms install --force "$@"
