# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Measures a workload on one CPU under -icount, where time is instructions.

METER=/sys/module/meter/parameters
SAMPLES=24000

# Long enough for the last of kfree_rcu()'s batches, which waits for five seconds,
# and for shalloc to give back what it does not need.
settle() {
	sleep 7
}

# With the page allocator's per-CPU lists. No shrinker is run.
free_pages() {
	sync
	echo 1 >/proc/sys/vm/drop_caches
	settle
	echo 1 >/proc/sys/vm/stat_refresh
	awk '$1 == "nr_free_pages" || $1 == "count:" { sum += $2 } END { print sum }' /proc/zoneinfo
}

# measure ALLOCATOR RULES. The memory includes the code of the modules.
measure() {
	local before after

	load meter && prepare || return
	before=$(free_pages)
	[ "$1" = kmalloc ] || load shalloc ${2:+"control=$2"} || return
	start && in_turn fill && flush || return
	log "figure: pages $((before - $(free_pages)))"
	in_turn intact && in_turn drain && flush && settle || return

	for _ in $(seq "$ROUNDS"); do
		before=$(cat $METER/busy)
		round && settle || return
		after=$(cat $METER/busy)
		log "figure: instructions $((after - before))"
	done

	echo $(((after - before) / SAMPLES)) >$METER/period
	round && sleep 0.05 || return
	echo 0 >$METER/period
	stop
}
