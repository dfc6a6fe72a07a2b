# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# What the suites share. Each suite is a function that leaves shalloc unloaded.

export MIB=1048576
TRACEFS=/sys/kernel/tracing

set_up() {
	mount_tracefs
	# From now on the kernel does not log each run of the shrinkers.
	echo 4 >/proc/sys/vm/drop_caches
	# A watermark that moves would end a shortage by itself.
	echo 0 >/proc/sys/vm/watermark_boost_factor
	load shalloc_witness
}

# start [PARAMETER...]: shalloc and the probe, with the kernel's log cleared.
start() {
	# After a failure, so that it is not followed by many.
	[ ! -d /sys/module/shalloc ] || { rmmod shalloc_probe; rmmod shalloc; }
	dmesg -c >/dev/null
	load shalloc "$@" && load shalloc_probe
}

stop() {
	rmmod shalloc_probe && rmmod shalloc
}

# probe COMMAND [NUMBER...], and the same for the witness: see probe.c and witness.c.
probe() {
	echo "$*" >/sys/module/shalloc_probe/parameters/do
}

witness() {
	echo "$*" >/sys/module/shalloc_witness/parameters/do
}

# alloc COUNT SIZE [NODE [ASK]]
alloc() {
	probe alloc "$1" "$2" "${3:--1}" "${4:-0}"
}

# on_cpu CPU COMMAND...
on_cpu() (
	read -r pid _ </proc/self/stat
	taskset -p $((1 << $1)) "$pid" >/dev/null && shift && "$@"
)

# The kernel with KASAN and kmemleak.
is_debug_kernel() {
	[ -e /sys/kernel/debug/kmemleak ]
}

# holds A OPERATOR B: as test(1), but says what was wrong.
holds() {
	test "$@" || ! log "expected $*"
}

last_answer() {
	cat /sys/module/shalloc_witness/parameters/do
}

# answer OPERATOR NUMBER: of the last command.
answer() {
	holds "$(last_answer)" "$@"
}

# eventually COMMAND...: within half a minute, which is far more than it should take.
eventually() {
	local tries=150

	until "$@"; do
		tries=$((tries - 1))
		[ $tries -gt 0 ] || return
		sleep 0.2
	done
}

# Bytes of the kernel's pages that shalloc holds.
held() {
	awk '{ of[$1] = $2 } END { print of["held_bytes"] - of["metadata_bytes"] }' "$DEBUGFS/stats"
}

holds_at_most() {
	[ "$(held)" -le "$1" ]
}

collect() {
	echo 1 >"$DEBUGFS/collect"
}

# trace EVENT...: start afresh with just these.
trace() {
	echo "$*" >$TRACEFS/set_event && echo >$TRACEFS/trace
}

# Stop, and leave what was traced in /tmp/trace.
end_trace() {
	echo >$TRACEFS/set_event && cat $TRACEFS/trace >/tmp/trace
}

# has FILE PATTERN, and its opposite.
has() {
	grep -Eq "$2" "$1" || ! log "$1 has no line like $2"
}

lacks() {
	[ -r "$1" ] && ! grep -Em3 "$2" "$1" >/dev/kmsg
}

survives_kfree() {
	! older_than 5 14 || ! skip "a block of ours in kfree" "this kernel takes that for a BUG"
}

# last_act PATTERN COMMAND...: it should panic, with such warnings. stock.py reads the rest.
last_act() {
	expect "$1"
	shift
	log "lab: done"
	await_console
	"$@"
	log "lab: fail the kernel outlived: $*"
}
