# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# One run of torture in a guest, with the disturbances that need user space.

TRACEFS=/sys/kernel/tracing
CGROUPS=/sys/fs/cgroup

read_debugfs() {
	# No figure is ever negative, or so large that it must have been.
	(cd "$DEBUGFS" && cat stats classes cpus segments heaps sites) >/tmp/tables &&
		! grep -E ' -[0-9]|[0-9]{16}' /tmp/tables >/dev/kmsg
}

run_shrinker() {
	echo 2 >/proc/sys/vm/drop_caches
}

# The names of source.c. The first is checked at once, so that it always has its second heap.
NAMES="default plain limited reserved bounded no-serialize secure guarded deferring aligned
constructed type-safe small-pool large-pool"

# Three rules come and go. In between, and for the other heaps, the inline paths are open.
change_rules() {
	local control=/sys/module/shalloc/parameters/control rules

	turn=$((turn + 1))
	rules=$(echo "$NAMES" | xargs | awk -v seed=$((seed % 1000000 + turn)) -v turn=$turn '
		function pick(list, all) { return all[1 + int(rand() * split(list, all))] }
		{
			srand(seed)
			for (i = 0; i < 3; i++)
				printf "%s:sample=%s,check=%s,fail=%s;", pick($0),
					pick("0 1 4096 524288"), pick("0 1"), pick("0 0 7 sites")
			if (turn == 1)
				printf "default:check=1"
		}')
	echo "$rules" >$control && sleep 0.3 && cat "$DEBUGFS/profile" >/tmp/profile &&
		! grep -Ev '^[a-z-]+(;[^; ]+)+ [1-9][0-9]*$' /tmp/profile >/dev/kmsg &&
		rules=$(sed -E 's/:[^;]*/:sample=0,check=0,fail=0/g' $control) &&
		echo "$rules" >$control
}

# A new cgroup begins to pay, and the third newest is removed, with its blocks live.
change_cgroups() {
	local payer=/sys/module/shalloc_torture/parameters/payer

	[ -e $payer ] || return 0
	turn=$((turn + 1))
	mkdir $CGROUPS/$turn && sh -c "echo 0 >$CGROUPS/$turn/cgroup.procs && echo 1 >$payer" &&
		{ [ $turn -le 2 ] || rmdir $CGROUPS/$((turn - 2)); }
}

trace_pages() {
	mount_tracefs &&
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
	echo 1 >"$DEBUGFS/collect" && stat_is pages 0 && stat_is heaps 2 &&
		stat_is held_bytes "$(stat_of metadata_bytes)"
}

# torture SECONDS SEED [PARAMETER OF SHALLOC...]
torture() {
	local duration="$1" seed="$2" reader shrinker ruler founder turn=0

	shift 2
	# From now on the kernel does not log each run of the shrinkers.
	echo 4 >/proc/sys/vm/drop_caches
	load shalloc release_ms=30 "$@" || return
	trace_pages
	mount -t cgroup2 cgroup2 $CGROUPS && echo +memory >$CGROUPS/cgroup.subtree_control
	# Linux 6.12 counts its fair server as a task on a dying CPU, and stops it only after it has
	# looked. torture.py fails the run if the warning names a real task.
	# And the frame pointer unwinder loses its way if an NMI lands in a switch of tasks.
	expect "WARNING: .* sched_cpu_dying|WARNING: kernel stack regs .* bad 'bp' value"

	repeat read_debugfs &
	reader=$!
	repeat run_shrinker &
	shrinker=$!
	repeat change_rules &
	ruler=$!
	repeat change_cgroups &
	founder=$!
	load shalloc_torture "duration=$duration" "seed=$seed"
	touch /tmp/over

	check "every actor works, and finds no fault" has_no_fault
	check "debugfs is read meanwhile" wait $reader
	check "the shrinker runs meanwhile" wait $shrinker
	check "the rules change meanwhile" wait $ruler
	check "cgroups come and go meanwhile" wait $founder
	check "tracepoints fire meanwhile" grep -qm1 ": shalloc_" $TRACEFS/trace
	rmmod shalloc_torture
	echo >$TRACEFS/set_event
	check "reports 0" stat_is reports 0
	check "live_blocks 0" stat_is live_blocks 0
	check "no sample is left" [ -z "$(cat "$DEBUGFS/profile")" ]
	check "every page goes back" holds_no_page
	check "shalloc unloads" rmmod shalloc
}
