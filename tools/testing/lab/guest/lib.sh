# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# For scripts in a guest. Results go through the kernel's log, so that they keep
# their place among its warnings. verdict.py reads them.

DEBUGFS=/sys/kernel/debug/shalloc

log() {
	echo "$*" >/dev/kmsg
}

# check NAME COMMAND...: one test, which passes if the command does.
check() {
	local name="$1"

	shift
	if "$@"; then
		log "lab: pass $name"
	else
		log "lab: fail $name"
	fi
}

# expect [PATTERN]: warnings that match are no fault, until the next call.
expect() {
	log "lab: expect $*"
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
	dmesg | grep -v 'lab: ' | grep -Eq "$1"
}

# Real-time kernels, and the newest, print from a thread.
await_console() {
	if grep -q PREEMPT_RT /proc/version || grep -qs '^pr/' /proc/[0-9]*/comm; then
		sleep 2
	fi
}
