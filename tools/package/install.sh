#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# "make install" and "make uninstall".
#
#   PREFIX    for the tools (default: /usr/local); DKMS wants its sources in /usr/src
#   DESTDIR   only put the files under this folder, and leave DKMS alone
#   KERNELS   the releases to build for (default: each supported one that has headers)
set -eu
umask 022

top=$(cd "$(dirname "$0")/../.." && pwd -P)
PATH=$PATH:/usr/sbin:/sbin

setting() {
	sed -n "s/^$1=\"\(.*\)\"/\1/p" "$top/dkms.conf"
}

version=$(setting PACKAGE_VERSION)
DESTDIR=${DESTDIR:-}
PREFIX=${PREFIX:-/usr/local}
KERNELS=${KERNELS:-}
link=$DESTDIR/usr/src/shalloc
sources=$link-$version
tree=/var/lib/dkms/shalloc
programs=$DESTDIR$PREFIX/sbin
manuals=$DESTDIR$PREFIX/share/man/man8
shared=$DESTDIR$PREFIX/share/shalloc

die() {
	echo "error: $*" >&2
	exit 1
}

check_target() {
	case $PREFIX in
	/*) ;;
	*) die "PREFIX=$PREFIX is not an absolute path" ;;
	esac
	if [ -e "$link" ] || [ -L "$link" ]; then
		readlink "$link" | grep -qx 'shalloc-[0-9.]*' ||
			die "$link was not made by 'make install'; move it away"
	fi
	# Only a checkout has a Makefile at its top.
	for folder in "$sources" "$link"; do
		[ ! -e "$folder/Makefile" ] || die "$folder is a checkout; move it away"
	done
	[ -z "$DESTDIR" ] || return 0
	[ "$(id -u)" = 0 ] || die "this needs root, or DESTDIR="
	if dpkg-query -S "$link" >/dev/null 2>&1; then
		die "the package shalloc-dkms is installed; remove it with apt-get"
	fi
	if [ -L "$link" ] && rpm -qf "$link" >/dev/null 2>&1; then
		die "the package shalloc-dkms is installed; remove it with rpm"
	fi
}

check_kernels() {
	supported=$(setting BUILD_EXCLUSIVE_KERNEL)
	[ -n "$KERNELS" ] || printf '%s\n' /lib/modules/*/build/Module.symvers | cut -d / -f 4 |
		grep -Eq "$supported" ||
		die "no headers of Linux 5.10 or later in /lib/modules; install your kernel's"
	for kernel in $KERNELS; do
		[ -f "/lib/modules/$kernel/build/Module.symvers" ] ||
			die "no kernel headers in /lib/modules/$kernel/build"
		echo "$kernel" | grep -Eq "$supported" || die "$kernel is older than Linux 5.10"
	done
}

mention_consumers() {
	[ -z "$DESTDIR" ] || return 0
	grep -ls '^BUILD_DEPENDS.*shalloc' /var/lib/dkms/*/*/source/dkms.conf |
		cut -d / -f 5,6 | while read -r consumer; do
		echo "note: DKMS has $consumer, which uses shalloc: remove it too" >&2
	done
}

# The versions that are installed: the link's, and those that some kernel has kept.
versions() {
	{
		readlink "$link" | sed 's/^shalloc-//'
		[ -n "$DESTDIR" ] || printf '%s\n' "$tree"/*/source | cut -d / -f 6
	} | grep -x '[0-9.]*' | sort -u
}

remove_version() {
	if [ -z "$DESTDIR" ] && [ -d "$tree/$1" ]; then
		dkms remove "shalloc/$1" --all
	fi
	[ -e "$link-$1/Makefile" ] || rm -rf "${link:?}-$1"
}

has_builds() {
	[ -z "$DESTDIR" ] && ls -d "$tree/$1"/*/*/module >/dev/null 2>&1
}

copy_sources() {
	(
		cd "$top"
		find Kbuild dkms.conf shalloc tools/package tools/example -type f \
			\( -name '*.[ch]' -o -name 'K*' -o -name Makefile -o -name '*.mk' \
			-o -name dkms.conf -o -name '*.sh' -o -name '*.awk' \) \
			! -name '*.mod.c' ! -path '*/generated/*' \
			! -name install.sh ! -name add-to-kernel.sh
	) | while read -r file; do
		case $file in
		*.sh) mode=755 ;;
		*) mode=644 ;;
		esac
		install -D -m "$mode" "$top/$file" "$sources/$file"
	done
	ln -sfn "shalloc-$version" "$link"
}

# Undoes copy_sources(). A version that some kernel has been given meanwhile keeps its source.
restore_sources() {
	has_builds "$version" || [ -d "$scratch/old" ] || remove_version "$version" >/dev/null
	if [ -d "$scratch/old" ]; then
		rm -rf "$sources"
		mv "$scratch/old" "$sources"
	fi
	if [ -n "$old_link" ]; then
		ln -sfn "$old_link" "$link"
	elif [ ! -d "$sources" ]; then
		rm -f "$link"
	fi
}

# Sets $tools. The module is of use without shalloc-advise, which needs libraries.
build_tools() {
	tools=top
	if "${PKG_CONFIG:-pkg-config}" --exists libtracefs libtraceevent 2>/dev/null; then
		tools="top advise"
	else
		echo "note: shalloc-advise is left out; it needs the packages pkgconf," \
			"libtracefs-dev and libtraceevent-dev" >&2
	fi
	for tool in $tools; do
		make -s -C "$top/tools/$tool" OUT="$scratch"
	done
}

copy_tools() {
	for tool in $tools; do
		install -D -t "$programs" "$scratch/shalloc-$tool"
		install -D -m 644 -t "$manuals" "$top/tools/$tool/shalloc-$tool.8"
	done
	install -D -m 644 -t "$shared" "$top"/tools/coccinelle/*.cocci
	install "$top/tools/coccinelle/convert.py" "$shared"
	install -m 644 "$top/tools/drgn/shalloc_dump.py" "$shared"
}

do_install() {
	check_target
	if [ -z "$DESTDIR" ]; then
		command -v dkms >/dev/null || die "DKMS is missing; install the package dkms"
		check_kernels
	fi
	# Not in build/, where root's files would be in the way of the checkout's owner.
	scratch=$(mktemp -d)
	trap 'rm -rf "$scratch"' EXIT
	build_tools

	old_link=$(readlink "$link") || :
	old_versions=$(versions)
	trap 'restore_sources; rm -rf "$scratch"' EXIT
	trap 'exit 1' HUP INT TERM
	[ ! -d "$sources" ] || mv "$sources" "$scratch/old"
	copy_sources
	status=0
	# shellcheck disable=SC2086
	[ -n "$DESTDIR" ] || "$sources/tools/package/each-kernel.sh" "$version" $KERNELS || status=$?
	[ "$status" -le 1 ] || die "shalloc did not build for any kernel, so nothing has changed"
	trap 'rm -rf "$scratch"' EXIT

	copy_tools
	for old in $old_versions; do
		[ "$old" = "$version" ] || has_builds "$old" || remove_version "$old"
	done
	exit "$status"
}

do_uninstall() {
	check_target
	for old in $(versions); do
		remove_version "$old"
	done
	rm -f "$link"
	[ -e "$programs/shalloc-top" ] ||
		echo "note: there is no $programs/shalloc-top; was PREFIX another?" >&2
	for tool in top advise; do
		rm -f "$programs/shalloc-$tool" "$manuals/shalloc-$tool.8"
	done
	rm -f "$shared"/*.cocci "$shared/convert.py" "$shared/shalloc_dump.py"
	[ ! -d "$shared" ] || rmdir --ignore-fail-on-non-empty "$shared"
	mention_consumers
}

case ${1:-} in
install) do_install ;;
uninstall) do_uninstall ;;
*) die "usage: $0 install|uninstall" ;;
esac
