# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The kernel's own hardening applies to our blocks.

# Small blocks, medium and large, each where a dirty one has just been.
come_zeroed() {
	local size

	for size in 24 200 5000 40000 100000; do
		on_cpu 0 alloc 100 $size && on_cpu 0 probe free && on_cpu 0 alloc 100 $size &&
			answer -eq 0 && probe free || return
	done
}

# wiped_by CPU COUNT: every other block stays live, so that the pages do too.
wiped_by() {
	on_cpu 0 alloc 400 200 && on_cpu "$1" probe free 2 && witness wiped && answer -eq "$2" &&
		probe free
}

suite_init_on_alloc() {
	start release_ms=3600000
	check "without init_on_free, free blocks are not wiped" wiped_by 0 0
	check "init_on_alloc zeroes each block" come_zeroed
	stop
}

suite_init_on_free() {
	start release_ms=3600000
	check "init_on_free wipes a block that is freed locally" wiped_by 0 200
	check "init_on_free wipes a block that is freed remotely" wiped_by 1 200
	check "under init_on_free no link is left in a new block" come_zeroed
	stop
}

suite_fortify() {
	start
	check "FORTIFY_SOURCE lets a block be filled" probe memset 24
	! older_than 5 16 || return 0
	last_act 'WARNING: .*(fortify|string_helpers)|invalid opcode|Oops|Kernel panic' probe memset 25
}
