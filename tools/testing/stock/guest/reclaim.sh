# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# When free memory goes back to the kernel.

WORK=workqueue:workqueue_execute_start

# Until the probe is told to free them, 16 MiB are live.
alloc_much() {
	on_cpu "$1" alloc 8192 2000
}

stays_until_due() {
	alloc_much 1 && on_cpu 1 probe free && sleep 1 && holds "$(held)" -ge $((15 * MIB)) &&
		stat_is timer_armed 1
}

# One run of the shrinkers. What CPUs hold is left to the worker.
shrink() {
	echo 2 >/proc/sys/vm/drop_caches && eventually holds_at_most "$1"
}

shrinks_sparse_pages() {
	alloc_much 1 && on_cpu 2 probe free 128 && shrink $((2 * MIB)) &&
		stat_is live_blocks 64 && probe free
}

# The one CPU allocates and goes idle, and the other frees.
comes_back() {
	alloc_much "$1" && on_cpu "$2" probe free && eventually holds_at_most 0
}

is_disarmed() {
	[ "$(stat_of timer_armed)" = 0 ]
}

# For twenty periods of the timer. Only the search for blocks that went to kfree() goes on.
is_quiet() {
	trace $WORK timer:timer_expire_entry && sleep 1 && end_trace &&
		sed -i /on_audit/d /tmp/trace && lacks /tmp/trace '\[shalloc\]'
}

# Live blocks are no reason for a timer either. It is also disarmed in the middle of a sweep.
rests() {
	trace $WORK && alloc 1000 100 && eventually is_disarmed && sleep 0.5 && end_trace &&
		has /tmp/trace '\[shalloc\]' && eventually is_quiet && probe free
}

set_online() {
	echo "$2" >"/sys/devices/system/cpu/cpu$1/online"
}

set_release_ms() {
	echo "$1" >/sys/module/shalloc/parameters/release_ms
}

comes_back_from_offline() {
	alloc_much 2 && set_online 2 0 &&
		has "$DEBUGFS/cpus" '^ +2 +0 +0 +[1-9]' && set_release_ms 50 &&
		probe free && eventually holds_at_most 0 && set_online 2 1 && comes_back 2 0
}

# Reading debugfs would hurry the frees along, so the kernel's pages are watched instead.
pages_have_gone() {
	witness held && [ "$(last_answer)" -lt 4096 ]
}

free_rcu_and_leave() {
	probe free_rcu && set_online 2 0
}

rcu_frees_outlive_their_cpu() {
	alloc_much 2 && on_cpu 2 free_rcu_and_leave && eventually pages_have_gone &&
		stat_is live_blocks 0 && set_online 2 1
}

# With isolcpus=3. Its memory comes back by timer, shrinker and request, through other CPUs.
# Only its own task, as it makes the heap grow, may give a surplus back there.
spares_isolated_cpu() {
	has /sys/devices/system/cpu/isolated '^3$' && trace $WORK shalloc:shalloc_segment_put &&
		echo 'comm != "sh"' >"$TRACEFS/events/shalloc/shalloc_segment_put/filter" &&
		comes_back 3 0 && alloc_much 3 && probe free 2 && shrink $((64 * MIB)) &&
		probe free && collect && holds_at_most 0 && end_trace &&
		has /tmp/trace '\[00[0-2]\].*\[shalloc\]' &&
		lacks /tmp/trace '\[003\].*(shalloc|work_for_cpu)'
}

suite_reclaim() {
	start release_ms=3600000
	check "free memory is kept for release_ms" stays_until_due
	check "the shrinker takes free pages" shrink 0
	check "the shrinker takes the free slices of sparse pages" shrinks_sparse_pages
	stop

	start release_ms=50
	check "memory freed locally is released in time" comes_back 1 1
	check "memory freed to an idle CPU comes back" comes_back 1 2
	check "at rest there is no timer" rests
	check "no work runs on an isolated CPU" spares_isolated_cpu
	stop

	# Afresh: the timer, or the shrinker's late sweep, would empty the CPU before it went.
	start release_ms=3600000
	check "memory freed to an offline CPU comes back" comes_back_from_offline
	check "so does what it gave to shfree_rcu just before" rcu_frees_outlive_their_cpu
	stop
}

hog_memory() (
	echo 1 >/proc/sys/vm/overcommit_memory
	echo 1000 >/proc/self/oom_score_adj
	exec dd if=/dev/zero of=/dev/null bs=2000M count=1
)

oom_report_has_our_share() {
	local kib

	alloc_much 0 || return
	hog_memory 2>/dev/null
	kib=$(dmesg | sed -n 's/.*shalloc: out of memory: holding \([0-9]*\) KiB.*/\1/p' | tail -1)
	logged 'Killed process .*\(dd\)' && holds "${kib:-0}" -ge 16000 &&
		holds "$kib" -le $(($(stat_of peak_held_bytes) / 1024)) &&
		witness intact && answer -eq 8192 && probe free
}

kills_despite_traffic() {
	dmesg -c >/dev/null
	probe traffic 1 || return
	hog_memory 2>/dev/null
	answers -le 3 traffic 0 && logged 'Killed process .*\(dd\)'
}

suite_oom() {
	start
	expect 'invoked oom-killer|dd: page allocation failure'
	check "an out-of-memory report says what we hold" oom_report_has_our_share
	check "allocations in interrupts do not keep calling a kill off" kills_despite_traffic
	expect
	stop
}
