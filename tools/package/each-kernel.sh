#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# each-kernel.sh VERSION [KERNEL...]
#
# Installs /usr/src/shalloc-VERSION through DKMS, for each of these kernels. One for
# which it does not build keeps the shalloc that it has. Exits with 1 if that is a
# kernel that was named, or the running one, and with 2 if it is all of them.
# By default it tries every supported kernel that has headers.
set -u

here=$(dirname "$0")
version=$1
shift
named=$*
tree=/var/lib/dkms
PATH=$PATH:/usr/sbin:/sbin

with_headers() {
	for symvers in /lib/modules/*/build/Module.symvers; do
		[ ! -f "$symvers" ] || basename "${symvers%/build/*}"
	done | grep -E "$(sed -n 's/^BUILD_EXCLUSIVE_KERNEL="\(.*\)"/\1/p' "$here/../../dkms.conf")"
}

# The name under which DKMS has a build for this kernel, such as amd64 or x86_64.
arch_of() {
	for built in "$tree"/shalloc/*/"$1"/*/; do
		[ ! -d "$built" ] || { basename "$built"; return; }
	done
	uname -m
}

forget_other_versions() {
	for built in "$tree"/shalloc/*/"$1"/*/; do
		other=${built#"$tree"/}
		other=${other%/"$1"/*}
		[ "$other" = "shalloc/$version" ] || dkms remove "$other" -k "$1" -a "$(basename "$built")"
	done
}

[ -e "$tree/shalloc/$version/source" ] || dkms add "shalloc/$version" || exit 2
good='' bad='' status=0
for kernel in ${named:-$(with_headers)}; do
	if "$here/rebuild.sh" "$tree" "shalloc/$version" "$kernel" "$(arch_of "$kernel")" install; then
		good="$good $kernel"
		forget_other_versions "$kernel"
	else
		bad="$bad $kernel"
		[ -z "$named" ] && [ "$kernel" != "$(uname -r)" ] || status=1
	fi
done

[ -z "$good" ] || echo "shalloc $version is installed for:$good"
[ -z "$bad" ] || echo "warning: shalloc $version did not build for:$bad; what they had stays" >&2
[ -n "$good" ] || exit 2
exit "$status"
