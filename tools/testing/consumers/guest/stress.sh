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

# cycle TITLE PERCENT: of the blocks that a drain frees, so many must be ours.
cycle() {
	local filled least=$((LEAST_FREED * $2 / 100))

	check "$1: fills" eval 'together fill 0 && flush'
	filled=$(stat_of live_blocks)
	check "$1: data is intact" eval 'forget && together intact 2'
	check "$1: drains, on other CPUs" eval 'together drain 1 && forget'
	[ $least = 0 ] || check "$1: which frees $least blocks of ours" falls_to $((filled - least))
}

# Inodes are left out: they must stay the kernel's.
servable_calls() {
	local inodes=compat_passed_lru

	# There an inode is just an object of an accounted cache.
	! older_than 5 18 || inodes=compat_passed_cache
	echo $(($(stat_of compat_served) + $(stat_of compat_passed) - $(stat_of $inodes)))
}

# served_cycle TITLE PERCENT: a cycle, of whose calls we must serve so many.
served_cycle() {
	local served calls

	served=$(stat_of compat_served)
	calls=$(servable_calls)
	cycle "$1" "$2"
	served=$(($(stat_of compat_served) - served))
	calls=$(($(servable_calls) - calls))
	log "$(grep compat_passed_ "$DEBUGFS/stats" | xargs)"
	check "$1: we serve $2% of its calls, $served of $calls" \
		test $((served > 1000 / LESS && served * 100 >= calls * $2)) = 1
}

# stress TITLE [PARAMETER...]: the parameters are shalloc's.
stress() {
	local title="$1"

	shift
	check "$title: shalloc loads" load shalloc "$@"
	check "$title: starts" eval 'prepare && start'
	case $WAY in
	Coccinelle)
		# A call that it has converted is shalloc()'s own, and is not counted.
		cycle "$title" 95
		;;
	auto)
		# The first cycle is the trial of its sites, and some wait for a deadline.
		cycle "$title, on trial" 0
		sleep 7
		served_cycle "$title" 75
		check "$title: no site has been taken for a hand-off" \
			eval "! grep handed_off $DEBUGFS/routes"
		;;
	*)
		served_cycle "$title" 95
		;;
	esac
	check "$title: stops and unloads" stop
	check "$title: no block is live" falls_to 0
	check "$title: shalloc unloads" rmmod shalloc
}
