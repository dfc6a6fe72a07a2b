# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# A block that strays harms no other, with default parameters.

STRAY_WARNINGS='passed to kfree|shalloc: leak|WARNING: .*mm/sl[a-z_]+\.c|KASAN: invalid-free'

kernel_refuses() {
	[ "$refusing" = 1 ]
}

# stray WAY: a block on each of many pages. A kernel that refuses them logs each at length.
stray() {
	local count=1000

	! kernel_refuses || count=4
	alloc 2000 2048 && probe stray "$1" $count || return
	# kfree_rcu() gathers for five seconds.
	[ "$1" != 3 ] || sleep 12
}

is_told_of() {
	if kernel_refuses; then
		logged 'Not a kmalloc allocation'
	else
		logged 'shalloc: passed to kfree' && logged 'track=1'
	fi
}

# Left wrong, SUnreclaim would be short by a page for each stray.
only_leaks() {
	local before

	start && before=$(meminfo SUnreclaim) && stray "$1" && probe scribble && left_alone 2000 &&
		collect && is_told_of && probe scribble && left_alone 2000 &&
		moved SUnreclaim "$before" 3 7 && stop && left_alone 2000
}

unload_tells() {
	start release_ms=3600000 && stray 0 && stop && is_told_of
}

sent_bytes_arrive() {
	ip link set lo up && answers -eq 1 sendpage
}

wrong_cache_is_reported() {
	start secure=1 && probe wrong_cache && logged 'shalloc: invalid free' && stop
}

suite_strays() {
	start
	probe kernel_refuses && refusing=$(last_answer)
	[ ! -d /proc/net ] || check "what is sent behind sendpage_ok arrives" sent_bytes_arrive
	expect 'shalloc: (invalid free|leak)'
	check "secure mode reports a free to the wrong cache" wrong_cache_is_reported
	survives_kfree || return 0
	expect "$STRAY_WARNINGS"
	check "kfree of our block only leaks it, and is told of" only_leaks 0
	check "so it is with kvfree" only_leaks 1
	check "so it is with kfree_bulk" only_leaks 2
	check "so it is with kfree_rcu" only_leaks 3
	check "the unload tells of it at the latest" unload_tells
	expect
}
