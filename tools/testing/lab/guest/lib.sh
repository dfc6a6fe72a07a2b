# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# For scripts in a guest. Results are KTAP, and go through the kernel's log, so
# that they keep their place among its warnings. verdict.py reads them.

DEBUGFS=/sys/kernel/debug/shalloc

# How many results there have been: in a file, since subshells have some.
RESULTS=/.results

log() {
	echo "$*" >/dev/kmsg
}

# ktap_result ok|"not ok" TEXT. There is no plan: the number of results is not known
# at first, and kunit.py never gets past one that comes last.
ktap_result() {
	local count=0

	if [ -s $RESULTS ]; then
		read -r count <$RESULTS
	else
		log "KTAP version 1"
		log "# lab: checks"
	fi
	echo $((count + 1)) 1<>$RESULTS
	log "$1 $((count + 1)) $2"
}

# check NAME COMMAND...: one test, which passes if the command does.
check() {
	local name="$1"

	shift
	if "$@"; then
		ktap_result ok "$name"
	else
		ktap_result "not ok" "$name"
	fi
}

# skip NAME WHY: a test that cannot test its subject here.
skip() {
	ktap_result ok "$1 # SKIP $2"
}

# expect [PATTERN]: warnings that match are no fault, until the next call.
expect() {
	log "lab: expect $*"
}

# older_than MAJOR MINOR
older_than() {
	uname -r | awk -F . -v than=$(($1 * 1000 + $2)) '{ exit $1 * 1000 + $2 >= than }'
}

# load MODULE [PARAMETER...]
load() {
	local module="$1"

	shift
	insmod "/modules/$module.ko" "$@"
}

# stat_of KEY: a value from debugfs.
stat_of() {
	awk -v key="$1" '$1 == key { print $2 }' "$DEBUGFS/stats"
}

# stat_is KEY VALUE
stat_is() {
	local value

	value=$(stat_of "$1")
	[ "$value" = "$2" ] || ! log "$1 is $value, not $2"
}

# logged PATTERN: whether the kernel has said so since the last "dmesg -c".
logged() {
	dmesg | grep -Ev 'lab: |\bok [0-9]+ ' | grep -Eq "$1"
}

# Real-time kernels, and the newest, print from a thread.
await_console() {
	if grep -q PREEMPT_RT /proc/version || grep -qs '^pr/' /proc/[0-9]*/comm; then
		sleep 2
	fi
}

# Recording the names of tasks would patch the scheduler at each start of a trace, while
# the other CPUs run it. QEMU does not always survive that.
mount_tracefs() {
	mount -t tracefs tracefs /sys/kernel/tracing &&
		echo 0 >/sys/kernel/tracing/options/record-cmd
}
