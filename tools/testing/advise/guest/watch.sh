# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# For the guests that run shalloc-advise.

TRACING=/sys/kernel/tracing

mount_tracefs() {
	mount -t tracefs nodev $TRACING
}

# advise TITLE ARGUMENT...: its exit status and its report go to guests.py.
advise() {
	local title="$1" status

	shift
	shalloc-advise --json "$@" >/tmp/report 2>/tmp/errors
	status=$?
	[ $status -lt 2 ] || log "$(cat /tmp/errors)"
	# Through the kernel's log, whose lines are short.
	log "advise: begin $status $title"
	gzip </tmp/report | base64 -w 400 | while read -r line; do
		log "advise: $line"
	done
	log "advise: end"
}
