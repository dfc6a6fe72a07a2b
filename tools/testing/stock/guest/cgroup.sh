# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Who pays for accounted blocks. Charges go in batches, so the amounts are large.

ASK_ACCOUNT=1
CGROUPS=/sys/fs/cgroup

# inside GROUP COMMAND...
inside() (
	echo 0 >"$CGROUPS/$1/cgroup.procs" && shift && "$@"
)

# pays GROUP OPERATOR MIB
pays() {
	holds "$(cat "$CGROUPS/$1/memory.current")" "$2" $(($3 * MIB))
}

alloc_32_mib() {
	alloc 8192 4096 -1 "$1"
}

plain_is_not_charged() {
	inside first alloc_32_mib 0 && pays first -lt 8 && probe free
}

# The pages that were just freed are still at hand, and must not serve.
account_is_charged() {
	inside first alloc_32_mib $ASK_ACCOUNT && pays first -ge 32 && pays second -lt 8 && probe free
}

heap_charges_creator() {
	inside creator probe account_heap && inside second alloc_32_mib $ASK_ACCOUNT &&
		pays creator -ge 32 && pays second -lt 8 && probe destroy && pays creator -lt 8
}

heap_obeys_maximum() {
	echo $((16 * MIB)) >$CGROUPS/creator/memory.max && inside creator probe account_heap &&
		! alloc_32_mib 0 2>/dev/null && holds "$(stat_of live_bytes)" -le $((16 * MIB)) &&
		holds "$(stat_of live_bytes)" -ge $((8 * MIB)) && probe destroy
}

# free_pages_make_way CPU: which frees the 98 MiB that CPU 0 has allocated.
# The size leaves room in a block of 4 KiB for KASAN's red zone.
free_pages_make_way() {
	echo $((128 * MIB)) >$CGROUPS/tight/memory.max && inside tight probe account_heap &&
		on_cpu 0 alloc 25088 4000 && on_cpu "$1" probe free &&
		inside tight dd if=/dev/zero of=/dev/null bs=48M count=1 2>/dev/null
}

suite_cgroup() {
	mount -t cgroup2 cgroup2 $CGROUPS && echo +memory >$CGROUPS/cgroup.subtree_control &&
		mkdir $CGROUPS/first $CGROUPS/second $CGROUPS/creator $CGROUPS/tight
	start release_ms=3600000
	check "plain blocks are charged to no cgroup" plain_is_not_charged
	check "__GFP_ACCOUNT charges the caller's cgroup" account_is_charged
	check "SHALLOC_HEAP_ACCOUNT charges its creator's, whoever allocates" heap_charges_creator
	check "such a heap stops at memory.max" heap_obeys_maximum
	check "its free pages make way for the cgroup's processes" free_pages_make_way 0
	probe destroy
	check "so do those that another CPU has freed" free_pages_make_way 1
	probe destroy
	stop
}
