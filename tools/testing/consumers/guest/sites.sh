# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Tests of a module that was built with SHALLOC_CONVERT := $WAY.

# cell FILE ROW COLUMN: from a table in debugfs, by the row's first word and the column's name.
cell() {
	awk -v row="$2" -v name="$3" 'NR == 1 { for (i = 1; i <= NF; i++) at[$i] = i }
		NR > 1 && $1 == row { print $at[name] }' "$DEBUGFS/$1"
}

cell_is() {
	[ "$(cell "$1" "$2" "$3")" = "$4" ] || ! log "$3 of $2 is '$(cell "$1" "$2" "$3")', not $4"
}

# route_is FUNCTION STATE
route_is() {
	grep -Eq "^$1:[0-9]+ +sites +$2\$" "$DEBUGFS/routes" || ! log "$(grep "^$1:" "$DEBUGFS/routes")"
}

times_logged() {
	[ "$(dmesg | grep -v 'lab: ' | grep -Ec "$1")" = "$2" ]
}

test_heap() {
	local served reserve=0

	[ "$WAY" = auto ] || reserve=1
	check "loads" load sites part=hold
	check "its blocks are in a heap of its name" cell_is heaps sites live_blocks $((6 + reserve))
	check "and none is in the default heap" cell_is heaps default live_blocks 0
	check "modules names its way" cell_is modules sites way "$WAY"
	check "modules counts its caches' and mempools' blocks" \
		cell_is modules sites live_blocks $((8 + 2 * reserve))
	check "and what it holds" [ "$(cell modules sites held_bytes)" -gt 32768 ]
	served=$(cell modules sites served)
	check "and each of its calls" [ $((served + $(cell modules sites passed))) = 16018 ]
	check "its tag is no parameter" [ ! -e /sys/module/sites/parameters ]
	check "unloads" rmmod sites
	check "its heap goes with it" cell_is heaps sites kind ""
	check "its calls stay in the sums" stat_is compat_served "$served"
	check "a failed load is undone" eval '! load sites part=fail 2>/dev/null &&
		cell_is heaps sites kind "" && cell_is modules sites way ""'
}

test_trial() {
	check "loads for trials" load sites part=trial
	check "routes has a rare site" route_is site_rare trial
	check "routes has a served site" route_is site_busy served
	check "routes has a site whose blocks the kernel frees" route_is site_given handed_off
	check "routes has a site whose objects it frees" route_is site_object_given handed_off
	check "stats counts both reasons" [ "$(stat_of compat_passed_trial)" -gt 0 \
		-a "$(stat_of compat_passed_handed_off)" -gt 0 ]
	check "unloads after trials" rmmod sites
	check "its sites go with it" [ "$(wc -l <"$DEBUGFS/routes")" = 1 ]
}

load_in_cgroup() (
	local top=/sys/fs/cgroup

	mount -t cgroup2 cgroup2 $top && echo +memory >$top/cgroup.subtree_control &&
		mkdir $top/sites && echo 0 >$top/sites/cgroup.procs && load "$@"
)

test_remade() {
	! older_than 5 18 || ! skip "cgroups get heaps" "they stay with this kernel" || return 0
	check "loads in a cgroup" load_in_cgroup sites part=remade
	check "a cache that is made again reports nothing" times_logged "shalloc: (leak|invalid)" 0
	check "unloads from there" rmmod sites
}

test_late() {
	check "loads to allocate after its exit" load sites part=late
	check "unloads and allocates" rmmod sites
	check "both late calls were made" [ "$(dmesg | grep -c 'lab: .* a site that .* the exit')" = 2 ]
	check "they leave no site behind" [ "$(wc -l <"$DEBUGFS/routes")" = 1 ]
}

test_leak() {
	check "loads to leak" load sites part=leak
	expect "shalloc: leak|kmemleak"
	check "unloads with blocks live" rmmod sites
	check "which are reported then" times_logged "leak: heap sites, 5000 blocks" 1
	check "with those of a cache that it leaves" times_logged "leak: heap leaked, 1 blocks" 1
	expect
}

load shalloc
load holder
test_heap
[ "$WAY" = all ] || test_trial
[ "$WAY" = all ] || test_remade
test_late
test_leak
rmmod holder
echo 1 >"$DEBUGFS/collect"
check "live_blocks 0" stat_is live_blocks 0

dmesg -c >/dev/null
load holder
load sites part=leak
expect "shalloc: leak|kmemleak"
rmmod sites
echo 1 >/sys/module/holder/parameters/forget
rmmod holder
check "shalloc unloads" rmmod shalloc
check "a leak is reported only once" times_logged "leak: heap sites" 1
