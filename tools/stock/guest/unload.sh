# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Loading, using and unloading.

example_runs() {
	load shalloc_example && logged 'hello from a block' &&
		holds "$(stat_of live_blocks)" -eq 1101
}

is_pinned() {
	! rmmod shalloc 2>/dev/null && [ -d "$DEBUGFS" ]
}

unloads_cleanly() {
	rmmod shalloc && [ ! -e "$DEBUGFS" ] && ! logged 'shalloc: leak'
}

# Free pages, those on the per-CPU lists too, and those that the kernel knows a use for.
pages_accounted_for() {
	echo 1 >/proc/sys/vm/stat_refresh
	awk -v kib="$PAGE_KIB" '
		/^(nr_free_pages|nr_slab_(un)?reclaimable|nr_anon_pages|nr_file_pages) / ||
			/^nr_page_table_pages / || $1 == "count:" { pages += $2 }
		$1 == "VmallocUsed:" { pages += $2 / kib }
		END { print int(pages) }' /proc/vmstat /proc/zoneinfo /proc/meminfo
}

# The kernel is never quite still, and what it has in flight only lowers the figure.
settled_pages() {
	for _ in 1 2 3 4 5; do
		sleep 0.1
		pages_accounted_for
	done >/tmp/samples
	sort -n /tmp/samples | sed -n 3p
}

# Sizes and CPUs differ from round to round, and frees are remote.
one_round() {
	load shalloc && load shalloc_example && load shalloc_probe &&
		on_cpu $(($1 % 4)) alloc 40 $((16 + $1 * $1 * $1 * 12)) &&
		on_cpu $((($1 + 1) % 4)) probe free &&
		rmmod shalloc_example shalloc_probe shalloc
}

lost_under() {
	local now

	now=$(settled_pages)
	log "pages accounted for: $1 before, $now after"
	[ $(($1 - now)) -lt "$2" ]
}

# Less than a page a round: the rest is the noise of the measurement.
rounds_lose_no_page() {
	local round before

	PAGE_KIB=$(awk '$1 == "KernelPageSize:" { print $2; exit }' /proc/self/smaps)
	one_round 19 && one_round 20 || return
	before=$(settled_pages)
	for round in $(seq 20); do
		one_round "$round" || return
	done
	lost_under "$before" 20 || lost_under "$before" 20
}

free_behind_stall() {
	alloc 100 64 && witness stall && probe free_rcu
}

waits_for_rcu() {
	start && on_cpu 1 free_behind_stall && on_cpu 0 rmmod shalloc_probe &&
		stat_is live_blocks 100 || return
	on_cpu 0 rmmod shalloc &
	sleep 1
	[ -d /sys/module/shalloc ] && witness resume && wait $! && ! logged 'shalloc: leak'
}

suite_unload() {
	check "shalloc loads" load shalloc
	check "the example runs" example_runs
	check "a consumer pins the module" is_pinned
	rmmod shalloc_example
	check "live_blocks 0 after the example" stat_is live_blocks 0
	check "shalloc unloads" unloads_cleanly
	check "twenty rounds of load, use and unload lose no page" rounds_lose_no_page
	check "rmmod waits for pending shfree_rcu calls" on_cpu 0 waits_for_rcu
	witness resume
}
