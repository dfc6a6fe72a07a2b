# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Nobody waits who would not wait with kmalloc.

CACHE=0 POOL=1 HEAP=2

# despite_reader COMMAND...: it is done before a slow RCU reader on CPU 1 is.
despite_reader() {
	local status

	witness hold 1 && "$@" && witness reading && answer -eq 1
	status=$?
	witness end_read
	return $status
}

# The reader gives up after some seconds, in which a slow kernel cannot fill its memory.
# The pages that are set aside for CMA are of no use to ramfs.
fill_all_but_32_mib() {
	local mib

	mib=$(awk '$1 == "MemAvailable:" { kib += $2 } $1 == "CmaFree:" { kib -= $2 }
		END { print int(kib / 1024) - 32 }' /proc/meminfo)
	mkdir -p /tmp/fill && mount -t ramfs ramfs /tmp/fill &&
		dd if=/dev/zero of=/tmp/fill/file bs=1M count="$mib" status=none
}

# The victim's exit may wait for the reader, so the log has to tell which came first.
kills_despite_reader() {
	fill_all_but_32_mib && witness hold 1 || return
	hog_memory 2>/dev/null
	witness end_read
	umount /tmp/fill
	dmesg | grep -Em1 'Killed process .*\(dd\)|the reader is done' | grep -q Killed
}

uses_each_briefly() {
	probe brief_cost $CACHE && probe brief_cost $POOL && probe brief_cost $HEAP
}

# A forced collection has to wait for the reader, and must make nobody else wait.
ignores_collector() {
	collect &
	sleep 0.5
	uses_each_briefly && cat "$DEBUGFS/heaps" >/dev/null
}

no_warning_from() {
	dmesg -c >/dev/null
	"$@" && ! logged 'WARNING:|BUG '
}

# With several CPUs.
suite_readers() {
	start release_ms=3600000
	on_cpu 0 alloc 1 64
	expect 'invoked oom-killer|dd: page allocation failure'
	check "the OOM killer waits for no RCU reader" on_cpu 0 kills_despite_reader
	expect
	check "nor does the end of a cache, a pool or a heap" \
		on_cpu 0 despite_reader uses_each_briefly
	on_cpu 0 probe free
	on_cpu 0 alloc 1 64
	check "nor anybody, because a collection does" on_cpu 0 despite_reader ignores_collector
	probe free
	check "an accounted cache can be destroyed on a WQ_MEM_RECLAIM queue" \
		no_warning_from probe reclaim_queue
	stop
}

# costs MICROSECONDS COMMAND...: at most.
costs() {
	local most="$1"

	shift
	probe "$@" && log "figure: $*: $(last_answer) us" && answer -le "$most"
}

# With one CPU, whose clock counts instructions: a microsecond is a thousand.
suite_costs() {
	start
	check "a cache's whole life costs under 1 ms" costs 999 brief_cost $CACHE
	check "so does a pool's" costs 999 brief_cost $POOL
	check "a repeat of the shrinkers costs under 1 ms" costs 999 shrink_cost
	stop
	start
	check "among single pages shvalloc is within 0.1 ms of kvmalloc" costs 100 shvalloc_cost
	stop
}
