# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# What test_install.py checks in a guest.

# use_example MODULE: a build of tools/example, on a shalloc that is loaded.
use_example() {
	check "$1 loads" load "$1"
	check "$1 has its heap" grep -Eq '^example-device( +[^ ]+){5} +1000 ' "$DEBUGFS/heaps"
	check "$1 unloads" rmmod shalloc_example
	check "$1 leaves no block" stat_is live_blocks 0
}

# check_consumers MODULE...
check_consumers() {
	local module

	check "shalloc loads" load shalloc
	for module; do
		use_example "$module"
	done
	check "shalloc unloads" rmmod shalloc
}

is_refused() {
	! load "$1" 2>/dev/null && logged REBUILD_FOR_SHALLOC
}

check_upgrade() {
	check "the new shalloc loads" load shalloc
	check "it is the new one" grep -qx 99.0 /sys/module/shalloc/version
	expect 'Unknown symbol'
	check "a consumer that was not rebuilt is told to" is_refused stale
	expect
	use_example by_dkms
}

check_old_shalloc() {
	load old_shalloc
	expect 'Unknown symbol'
	check "a new consumer is refused" is_refused late
	check "the log names that cure too" logged RELOAD_SHALLOC
}

says_why_not() {
	dmesg -c >/dev/null
	! load "$1" 2>/dev/null && logged 'shalloc: did not build for this kernel'
}

check_unsupported() {
	check "shalloc says why it does not load" says_why_not shalloc
	check "so does a module that needs it" says_why_not shalloc_example
	check "a converted module does without it" load converted
}

check_built_in() {
	check "shalloc is there, yet is no module" test -d "$DEBUGFS" -a -z "$(cat /proc/modules)"
	check "it takes parameters at boot" grep -q Y /sys/module/shalloc/parameters/track
	use_example shalloc_example
}

# shows PATTERN OPTION...
shows() {
	local pattern="$1"

	shift
	shalloc-top "$@" >/tmp/top && grep -Eq "$pattern" /tmp/top
}

# blames CAUSE COMMAND...: it fails, and gives this cause and no other.
blames() {
	local cause="$1"

	shift
	! "$@" 2>/tmp/top && grep -q "$cause" /tmp/top && [ "$(grep -c try: /tmp/top)" = 1 ]
}

# check_top MODULE
check_top() {
	check "shalloc-top misses the module" blames "not loaded" shalloc-top
	load shalloc track=1
	load "$1"
	check "shalloc-top shows a heap" shows ' 1000 .* 4\.0M .* example-device$' --once
	check "shalloc-top shows a class" shows '% .* 1024 [0-9]+$' --once --view=classes
	check "shalloc-top shows a call site" shows ' 1000 .* shalloc_example ' --once --view=sites
	check "shalloc-top's JSON agrees with debugfs" \
		shows "\"total\": \\{\"live_bytes\": $(stat_of live_bytes)," --json

	mkdir -p /etc /mnt
	echo 'nobody:x:65534:65534::/:/bin/sh' >/etc/passwd
	check "shalloc-top misses root" blames "only root" su nobody -c shalloc-top
	umount /sys/kernel/debug
	check "shalloc-top misses debugfs" blames "not mounted" shalloc-top
	mount -t debugfs none /mnt
	check "shalloc-top finds debugfs elsewhere" shows example-device --once
}
