# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Loading, using and unloading.

example_runs() {
	load shalloc_example && logged 'hello from a block' &&
		holds "$(stat_of live_blocks)" -eq 1101
}

# is_refused MODULE: see stale.py.
is_refused() {
	dmesg -c >/dev/null
	! load "$1" 2>/dev/null && logged 'shalloc_example: .*REBUILD_FOR_SHALLOC' &&
		stat_is live_blocks 0
}

is_pinned() {
	! rmmod shalloc 2>/dev/null && [ -d "$DEBUGFS" ]
}

unloads_cleanly() {
	rmmod shalloc && [ ! -e "$DEBUGFS" ] && ! logged 'shalloc: leak'
}

# Our pages count as slab in zoneinfo too, so the real slabs are counted by cache.
slab_pages() {
	find /sys/kernel/slab -mindepth 1 -maxdepth 1 -type d | awk '{
		getline order <($0 "/order"); close($0 "/order")
		getline slabs <($0 "/slabs"); close($0 "/slabs")
		for (size = 1; order > 0; order--)
			size *= 2
		if (match(slabs, /N1=[0-9]+/))
			pages += substr(slabs, RSTART + 3, RLENGTH - 3) * size
	} END { print pages + 0 }'
}

# Node 1's free pages, those on the per-CPU lists too, and those with a known use.
# It has only the isolated CPU, so the rest of the kernel hardly touches it.
pages_accounted_for() {
	# This empties the batches in which each CPU keeps pages of tasks that have gone.
	echo 1 >/proc/sys/vm/drop_caches
	echo 1 >/proc/sys/vm/stat_refresh
	awk -v pages="$(slab_pages)" '$1 == "Node" { ours = $2 == "1," }
		ours && $1 ~ /^(nr_free_pages|count:)$/ { pages += $2 }
		ours && $1 ~ /^nr_(anon|file|page_table)_pages$/ { pages += $2 }
		END { print pages }' /proc/zoneinfo
}

use_node_1() {
	probe all_kinds && alloc 40 $((16 + $1 * $1 * $1 * 12)) &&
		witness on_node 1 && answer -eq 40
}

# Sizes differ from round to round, and so does the CPU that frees.
one_round() {
	load shalloc && load shalloc_probe && on_cpu 3 use_node_1 "$1" &&
		on_cpu $(($1 % 4)) probe free && stop
}

# The kernel may have a few pages in flight. A loss in each round would come to twenty.
twenty_rounds() {
	local round before after

	before=$(pages_accounted_for)
	for round in $(seq 20); do
		one_round "$round" || exit
	done
	# What a first count sets free has arrived by the second.
	sleep 1 && pages_accounted_for >/dev/null
	after=$(pages_accounted_for)
	log "pages accounted for: $before before, $after after"
	[ "$before" -gt 0 ] && [ $((before - after)) -lt 10 ]
}

# The kernel's own caches, of stacks for one, fill up in the first run, which is not judged.
rounds_lose_no_page() {
	one_round 3 && sleep 0.5 && { twenty_rounds || true; } && twenty_rounds
}

waits_for_rcu() {
	start release_ms=3600000 && alloc 100 64 && rmmod shalloc_probe && witness read 1 &&
		stat_is live_blocks 100 || return
	rmmod shalloc &
	sleep 1
	[ -d /sys/module/shalloc ] && witness end_read && wait $! && ! logged 'shalloc: leak'
}

suite_unload() {
	check "shalloc loads" load shalloc
	expect 'Unknown symbol'
	check "a consumer built against other headers is told to rebuild" is_refused other_headers
	check "so is one from before the digest" is_refused no_digest
	expect
	check "the example runs" example_runs
	check "a consumer pins the module" is_pinned
	rmmod shalloc_example
	check "live_blocks 0 after the example" stat_is live_blocks 0
	check "shalloc unloads" unloads_cleanly
	if is_debug_kernel; then
		check "a round of load, use and unload" on_cpu 0 one_round 3
		skip "twenty rounds lose no page" "this kernel's own records grow by more"
	else
		check "twenty rounds of load, use and unload lose no page" on_cpu 0 rounds_lose_no_page
	fi
	check "rmmod waits for pending shfree_rcu calls" on_cpu 0 waits_for_rcu
	witness end_read
}
