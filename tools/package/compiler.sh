#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# compiler.sh KDIR
#
# Prints the settings that have make use the compiler of the kernel whose headers are
# in KDIR. Another one may not know that kernel's flags.
set -u

kdir=$1

option() {
	sed -n "s/^CONFIG_$1=\"\?\([^\"]*\).*/\1/p" "$kdir/include/config/auto.conf"
}

# Prints the first of these programs that has the kernel's major version.
first_that_fits() {
	for program; do
		[ "$("$program" -dumpversion 2>/dev/null | cut -d . -f 1)" != "$major" ] ||
			{ echo "$program"; return; }
	done
	echo "note: this kernel was built with '$text', which is not installed" >&2
	return 1
}

# Debian's headers name their compiler by themselves.
! grep -qs '^CC *=' "$kdir/.kernelvariables" || exit 0
text=$(option CC_VERSION_TEXT)
[ -n "$text" ] || exit 0

if [ "$(option CC_IS_CLANG)" = y ]; then
	major=$(($(option CLANG_VERSION) / 10000))
	cc=$(first_that_fits clang "clang-$major") || cc=clang
	echo "CC=$cc"
	if [ "$(option LD_IS_LLD)" = y ]; then
		[ "$cc" = clang ] && echo LLVM=1 || echo "LLVM=-$major"
	fi
	[ "$(option AS_IS_LLVM)" = y ] && echo LLVM_IAS=1 || echo LLVM_IAS=0
else
	major=$(($(option GCC_VERSION) / 10000))
	cross=${CROSS_COMPILE:-}
	named=${text%% *}
	cc=$(first_that_fits "$cross${named#"$cross"}" "${cross}gcc-$major" "${cross}gcc" \
		"/opt/rh/gcc-toolset-$major/root/usr/bin/${cross}gcc") && echo "CC=$cc"
fi
exit 0
