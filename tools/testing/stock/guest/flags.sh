# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Flags and reserves mean what they say. With one CPU, and a second node.

# answers OPERATOR NUMBER COMMAND...
answers() {
	local operator="$1" number="$2"

	shift 2
	probe "$@" && answer "$operator" "$number"
}

resizes_are_aligned() {
	answers -eq 0 realign 5000 4096 && answers -eq 0 realign 80 64 &&
		answers -eq 0 realign 1100 1024 && answers -eq 0 realign 70000 65536
}

suite_flags() {
	start
	check "PF_MEMALLOC gets shared pages of the kernel's reserves, and nobody else" \
		answers -ge 80 memalloc 10000
	stop
	start
	check "a loop under PF_MEMALLOC uses its blocks again" answers -eq 0 memalloc_loop
	stop
	start
	check "a new reserve serves atomic callers" answers -eq 32 worn_reserve 0
	check "so does one that has grown and shrunk" answers -eq 32 worn_reserve 1
	check "a reserve on another node does not serve __GFP_THISNODE" \
		answers -eq 0 spilled_reserve
	check "__GFP_NOFAIL waits at a limit, under PF_MEMALLOC too" probe nofail_limit
	check "__GFP_NOFAIL takes two pages in a secure heap" no_warning_from probe nofail_secure
	check "a resized block is aligned as a new one" resizes_are_aligned
	check "atomic callers' high orders wake kswapd" answers -gt 0 kswapd
	# An older kernel does not wait for kfree_rcu() either.
	if ! older_than 6 12; then
		check "kmem_cache_destroy waits for shfree_rcu" no_warning_from probe foreign_cache
	fi
	stop
}
