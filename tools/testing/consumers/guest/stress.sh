# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Runs a workload on four CPUs, with the frees on other CPUs than the allocations.

# together STEP SHIFT: all workers at once, worker N on CPU N + SHIFT.
together() {
	local n pid pids="" status=0

	for n in $WORKERS; do
		(
			read -r pid _ </proc/self/stat
			taskset -p $((1 << (n + $2) % 4)) "$pid" >/dev/null && "$1" "$n"
		) &
		pids="$pids $!"
	done
	for pid in $pids; do
		wait "$pid" || status=1
	done
	return $status
}

# So that what is read next comes from the disk, and the shrinkers have had their turn.
forget() {
	flush && echo 3 >/proc/sys/vm/drop_caches
}

at_most_live() {
	[ "$(stat_of live_blocks)" -le "$1" ]
}

falls_to() {
	eventually at_most_live "$1" || ! log "live_blocks is $(stat_of live_blocks), and over $1"
}

cycle() {
	local filled

	check "$1: fills" eval 'together fill 0 && flush'
	filled=$(stat_of live_blocks)
	check "$1: data is intact" eval 'forget && together intact 2'
	check "$1: drains, on other CPUs" eval 'together drain 1 && forget'
	[ "$LEAST_FREED" = 0 ] ||
		check "$1: which frees $LEAST_FREED blocks of ours" falls_to $((filled - LEAST_FREED))
}

# Inodes are left out: they must stay the kernel's.
check_calls() {
	local served calls

	served=$(stat_of compat_served)
	calls=$((served + $(stat_of compat_passed) - $(stat_of compat_passed_lru)))
	log "$(grep compat_passed_ "$DEBUGFS/stats" | xargs)"
	check "$1: we serve 95% of its calls, $served of $calls" \
		test $((served > 1000 / LESS && served * 100 >= calls * 95)) = 1
}

# stress TITLE [PARAMETER...]: the parameters are shalloc's.
stress() {
	local title="$1"

	shift
	check "$title: shalloc loads" load shalloc "$@"
	check "$title: starts" eval 'prepare && start'
	cycle "$title"
	# A call that Coccinelle has converted is shalloc()'s own, and is not counted.
	[ "$WAY" = Coccinelle ] || check_calls "$title"
	check "$title: stops and unloads" stop
	check "$title: no block is live" falls_to 0
	check "$title: shalloc unloads" rmmod shalloc
}
