# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# One run of torture in a guest, with the disturbances that need user space.

TRACEFS=/sys/kernel/tracing

read_debugfs() {
	# No figure is ever negative, or so large that it must have been.
	(cd "$DEBUGFS" && cat stats classes cpus segments heaps sites) >/tmp/tables &&
		! grep -E ' -[0-9]|[0-9]{16}' /tmp/tables >/dev/kmsg
}

run_shrinker() {
	echo 2 >/proc/sys/vm/drop_caches
}

trace_pages() {
	mount -t tracefs tracefs $TRACEFS &&
		echo 'shalloc_segment_get shalloc_segment_put shalloc_page_refill' >$TRACEFS/set_event
}

# repeat COMMAND: until the run is over. Fails if it ever does, or never ran under load.
repeat() {
	local rounds=0

	until [ -e /tmp/over ]; do
		"$1" || return
		[ -d /sys/module/shalloc_torture ] && rounds=$((rounds + 1))
		sleep 1
	done
	log "torture: $(printf %10d $rounds) rounds of $1"
	[ $rounds -gt 0 ]
}

has_no_fault() {
	[ "$(cat /sys/module/shalloc_torture/parameters/faults)" = 0 ]
}

holds_no_page() {
	echo 1 >"$DEBUGFS/collect" && stat_is pages 0 && stat_is heaps 1 &&
		stat_is held_bytes "$(stat_of metadata_bytes)"
}

# torture SECONDS SEED [PARAMETER OF SHALLOC...]
torture() {
	local duration="$1" seed="$2" reader shrinker

	shift 2
	# From now on the kernel does not log each run of the shrinkers.
	echo 4 >/proc/sys/vm/drop_caches
	load shalloc release_ms=30 "$@" || return
	trace_pages
	# Linux 6.12 counts its fair server as a task on a dying CPU, and stops it only after it has
	# looked. torture.py fails the run if the warning names a real task.
	expect 'WARNING: .* sched_cpu_dying'

	repeat read_debugfs &
	reader=$!
	repeat run_shrinker &
	shrinker=$!
	load shalloc_torture "duration=$duration" "seed=$seed"
	touch /tmp/over

	check "every actor works, and finds no fault" has_no_fault
	check "debugfs is read meanwhile" wait $reader
	check "the shrinker runs meanwhile" wait $shrinker
	check "tracepoints fire meanwhile" grep -qm1 ": shalloc_" $TRACEFS/trace
	rmmod shalloc_torture
	echo >$TRACEFS/set_event
	check "reports 0" stat_is reports 0
	check "live_blocks 0" stat_is live_blocks 0
	check "every page goes back" holds_no_page
	check "shalloc unloads" rmmod shalloc
}
