# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The heaps of cgroups that allocate many charged blocks. This follows cgroup.sh.

FROM_SHALLOC=0
FROM_CACHE=1
FROM_KMALLOC=2
BLOCKS_IN_MIB=4096
PAGE_KIB=$(awk '$1 == "KernelPageSize:" { print $2; exit }' /proc/self/smaps 2>/dev/null)
BLOCKS_IN_4_SLICES=$((16 * ${PAGE_KIB:=4}))
# MiB that four CPUs can have charged ahead, in batches of 64 pages.
BATCHES=$((PAGE_KIB / 4))

# fill GROUP TABLE MIB [SOURCE]
fill() {
	inside "$1" probe fill "$2" $(($3 * BLOCKS_IN_MIB)) "${4:-$FROM_SHALLOC}"
}

# pays_about GROUP MIB: the kernel charges in batches.
pays_about() {
	pays "$1" -ge "$2" && pays "$1" -lt $(($2 * 3 / 2 + 2))
}

dying() {
	awk '$1 == "nr_dying_descendants" { print $2 }' "$CGROUPS/$1/cgroup.stat"
}

at_most_dying() {
	[ "$(dying "$1")" -le "$2" ]
}

few_stay_the_kernels() {
	inside one probe fill 0 100 $FROM_SHALLOC && probe ours && answer -eq 0 &&
		stat_is heaps 1 && probe drain 0
}

# many_are_ours SOURCE
many_are_ours() {
	fill one 0 8 "$1" && probe ours && answer -gt $((6 * BLOCKS_IN_MIB)) && pays_about one 8 &&
		probe drain 0 && collect && pays one -le $BATCHES
}

two_pay_their_own() {
	on_cpu 0 fill one 0 24 &
	on_cpu 1 fill two 1 8 && wait $! && pays_about one 24 && pays_about two 8 &&
		holds "$(stat_of live_bytes)" -gt $((28 * MIB)) && probe drain 0 && probe drain 1 &&
		collect
}

# The writer has a heap of its own at hand, with free pages.
active_memcg_pays() {
	fill one 0 1 && probe drain 0 && inside two probe sponsor 1 && fill one 0 8 && probe ours &&
		answer -gt $((6 * BLOCKS_IN_MIB)) && pays_about two 8 &&
		pays one -lt $((BATCHES + 3)) && probe sponsor 0 && probe drain 0 && collect
}

active_memcg_pays_for_heap() {
	inside two probe sponsor 1 && inside one probe account_heap && probe sponsor 0 &&
		alloc_32_mib 0 && pays two -ge 32 && pays one -lt 8 && probe destroy
}

# The new blocks may be the kernel's, which KASAN makes twice as large.
resizer_pays() {
	local most=14

	! is_debug_kernel || most=20
	fill one 0 4 && inside two probe regrow 0 && collect && pays two -ge 8 &&
		pays two -lt $most && pays one -lt $((BATCHES + 3)) && probe drain 0 && collect
}

# The writer stays outside the cgroup: in a full one, its next page fault would kill it.
stops_as_kmalloc_does() {
	local theirs

	echo $((16 * MIB)) >"$CGROUPS/one/memory.max" && inside one probe sponsor 1 &&
		fill . 0 32 $FROM_KMALLOC && theirs=$(last_answer) &&
		holds "$theirs" -lt $((16 * BLOCKS_IN_MIB)) && probe drain 0 && fill . 0 32 &&
		answer -gt $((theirs * 3 / 4)) && answer -lt $((16 * BLOCKS_IN_MIB)) &&
		probe ours && answer -gt $((theirs / 2)) && pays one -le 16 &&
		stat_is failures 1 && probe drain 0 && probe sponsor 0
}

# takes_memory GROUP: 12 of its 16 MiB, which only we can make room for.
takes_memory() {
	inside "$1" dd if=/dev/zero of=/dev/null bs=12M count=1 2>/dev/null
}

# The blocks that stay keep a slice in four. The first blocks were the kernel's, and are uncharged
# when freed.
gives_way() {
	collect && fill one 0 8 && probe drain 0 $BLOCKS_IN_4_SLICES && pays one -ge 6 &&
		takes_memory one && probe drain 0 && echo max >"$CGROUPS/one/memory.max"
}

# A CPU's batch of charges keeps its cgroup from ending, even when it is used up, until the CPU
# charges another or goes offline.
drop_batch() {
	set_online "$1" 0 && set_online "$1" 1
}

# Its live blocks then are its parent's, and so is its free memory.
leaves_no_ghost() {
	echo +memory >"$CGROUPS/above/cgroup.subtree_control" &&
		echo $((16 * MIB)) >"$CGROUPS/above/memory.max" &&
		mkdir "$CGROUPS/above/gone" "$CGROUPS/above/next" && on_cpu 2 fill above/gone 0 8 &&
		rmdir "$CGROUPS/above/gone" && drop_batch 2 && eventually at_most_dying above 0 &&
		probe drain 0 $BLOCKS_IN_4_SLICES && pays above -ge 6 && takes_memory above/next &&
		probe drain 0
}

# come_and_go GROUP SOURCE: a thousand below it allocate, free and are removed, in tens.
come_and_go() (
	mkdir "$CGROUPS/$1" && cd "$CGROUPS/$1" && echo +memory >cgroup.subtree_control || exit
	for _ in $(seq 100); do
		mkdir 0 1 2 3 4 5 6 7 8 9 || exit
		for group in 0 1 2 3 4 5 6 7 8 9; do
			echo 0 >$group/cgroup.procs && probe fill 0 1100 "$2" && probe drain 0 || exit
		done
		echo 0 >../cgroup.procs && rmdir 0 1 2 3 4 5 6 7 8 9 || exit
	done
)

only_default_heap() {
	[ "$(stat_of heaps)" = 1 ]
}

thousand_leave_nothing() {
	local calls

	on_cpu 2 come_and_go theirs $FROM_KMALLOC && calls=$(stat_of kmalloc_calls) &&
		on_cpu 2 come_and_go ours $FROM_SHALLOC &&
		log "figure: held $(stat_of held_bytes) at once" && drop_batch 2 &&
		holds $(($(stat_of kmalloc_calls) - calls)) -lt 1100000 &&
		eventually only_default_heap && holds "$(stat_of held_bytes)" -lt $((4 * MIB)) &&
		eventually at_most_dying ours "$(dying theirs)" &&
		log "figure: dying $(dying ours) against $(dying theirs), held $(stat_of held_bytes)"
}

suite_charges() {
	! older_than 5 18 || ! skip "cgroups get heaps" "they stay with this kernel" || return 0
	mkdir "$CGROUPS/one" "$CGROUPS/two" "$CGROUPS/above"
	start release_ms=3600000
	check "a cgroup that allocates little stays with the kernel" few_stay_the_kernels
	check "one that allocates many blocks gets ours" many_are_ours $FROM_SHALLOC
	check "and so with objects of a SLAB_ACCOUNT cache" many_are_ours $FROM_CACHE
	probe end_cache
	check "two that fill tables at once each pay for their own" two_pay_their_own
	check "the cgroup of set_active_memcg() pays, and not the task's" active_memcg_pays
	check "and so for a SHALLOC_HEAP_ACCOUNT heap" active_memcg_pays_for_heap
	check "whoever resizes a block pays for the new one" resizer_pays
	check "memory.max stops a caller where it stops kmalloc's" stops_as_kmalloc_does
	check "a cgroup's pressure takes its free memory" gives_way
	check "live blocks do not keep a cgroup from ending" leaves_no_ghost
	stop

	start
	if is_debug_kernel; then
		skip "a thousand cgroups leave nothing behind" "this kernel would take an hour"
	else
		check "a thousand cgroups leave nothing behind" thousand_leave_nothing
	fi
	check "a cache can end with a cgroup's free pages" \
		eval "fill one 0 2 $FROM_CACHE && probe drain 0 && probe end_cache && holds_at_most 0"
	check "and so can shalloc" eval 'fill one 0 2 && probe drain 0 && stop'
}
