# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The two ways to run a workload. Its own file defines:
#
#   start, stop	 load the module and set it up; undo that
#   fill N	 worker N's share of the load, which leaves blocks live
#   intact N	 whether that worker's data is right
#   drain N	 the rest of its load, which frees them
#   LEAST_LIVE	 how many blocks must be live once all workers have filled

WORKERS="0 1 2 3"
ROUNDS="1 2 3 4 5"
TRACING=/sys/kernel/tracing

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

in_turn() {
	local n

	for n in $WORKERS; do
		"$1" "$n" || return
	done
}

# count_calls EVENT MODULE: from now on, those made from that module's code.
count_calls() {
	local event="$TRACING/instances/${1%/*}/events/$1" text first last

	text=$(grep "[tT] .*\[$2\]" /proc/kallsyms | cut -d' ' -f1 | sort)
	first=$(echo "$text" | head -n 1)
	last=$(printf %x $((0x$(echo "$text" | tail -n 1) + 4096)))
	mkdir "$TRACING/instances/${1%/*}" &&
		echo "call_site >= 0x$first && call_site < 0x$last" >"$event/filter" &&
		echo 1 >"$event/enable"
}

# calls_counted SYSTEM: and stop counting.
calls_counted() {
	head -n 3 "$TRACING/instances/$1/trace" | sed -n 's|.*entries-written: [0-9]*/\([0-9]*\).*|\1|p'
	rmdir "$TRACING/instances/$1"
}

cycle() {
	check "$1: fills" together fill 0
	check "$1: its blocks are ours" test "$(stat_of live_blocks)" -ge "$LEAST_LIVE"
	check "$1: data is intact" together intact 2
	check "$1: drains, on other CPUs" together drain 1
	check "$1: which frees them" test "$(stat_of live_blocks)" -lt $((LEAST_LIVE / 10))
}

# stress MODULE. Tracing turns the fast path off, so calls are counted apart.
stress() {
	mount -t tracefs tracefs $TRACING
	check "shalloc loads" load shalloc
	check "starts" start
	cycle "four CPUs"
	count_calls kmem/kmalloc "$1"
	count_calls shalloc/shalloc_alloc "$1"
	cycle "traced"
	log "figure: $1 kmalloc_calls $(calls_counted kmem)"
	log "figure: $1 shalloc_calls $(calls_counted shalloc)"
	check "stops and unloads" stop
	check "live_blocks 0" stat_is live_blocks 0
	check "shalloc unloads" rmmod shalloc
}

# With the page allocator's per-CPU lists, once all that can be given back is.
free_pages() {
	sleep 3
	echo 3 >/proc/sys/vm/drop_caches
	sleep 8
	awk '$1 == "nr_free_pages" || $1 == "count:" { sum += $2 } END { print sum }' /proc/zoneinfo
}

# Under -icount, the time that tasks have run is the instructions that they ran.
round() {
	local before after

	read -r before </cpuacct/cpuacct.usage
	in_turn fill && in_turn drain || return
	read -r after </cpuacct/cpuacct.usage
	log "figure: $1 instructions $((after - before))"
}

# measure MODULE ALLOCATOR. The memory includes the code of the modules.
measure() {
	local before n

	mkdir /cpuacct
	mount -t cgroup -o cpuacct cgroup /cpuacct
	before=$(free_pages)
	[ "$2" = kmalloc ] || load shalloc || return
	start && in_turn fill || return
	log "figure: $1 pages $((before - $(free_pages)))"
	in_turn intact && in_turn drain || return
	for n in $ROUNDS; do
		round "$1" || return
	done
	stop
}
