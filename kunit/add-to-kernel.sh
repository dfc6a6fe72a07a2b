#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Copy shalloc and these suites into a kernel's source tree, for its kunit.py.
# Running it again brings that copy up to date.
set -eu

from=$(cd "$(dirname "$0")" && pwd)
"$from/../tools/package/add-to-kernel.sh" "$@" >/dev/null
cd "$1"

cp --remove-destination -RT "$from" mm/shalloc_kunit
# kunit.py loads no modules.
sed -i 's/^obj-m /obj-y /' mm/shalloc_kunit/Kbuild
grep -q mm/shalloc_kunit/Kconfig mm/Kconfig ||
	sed -i '\|mm/shalloc/Kconfig| a source "mm/shalloc_kunit/Kconfig"' mm/Kconfig
# shellcheck disable=SC2016
grep -q shalloc_kunit mm/Makefile ||
	sed -i '$ a obj-$(CONFIG_SHALLOC_KUNIT_TEST) += shalloc_kunit/' mm/Makefile
echo "now run, in $1: tools/testing/kunit/kunit.py run --kunitconfig=mm/shalloc_kunit"
