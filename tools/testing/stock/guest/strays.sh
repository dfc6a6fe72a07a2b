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

is_told_within_seconds() {
	start release_ms=3600000 && stray 0 && sleep 5 && is_told_of
}

unload_tells() {
	start release_ms=3600000 && stray 0 && stop && is_told_of
}

sent_bytes_arrive() {
	ip link set lo up && answers -eq 1 sendpage
}

wrong_cache_is_reported() {
	start && probe wrong_cache && logged 'shalloc: invalid free' && stop
}

suite_strays() {
	start
	probe kernel_refuses && refusing=$(last_answer)
	if [ -d /proc/net ]; then
		check "what is sent behind sendpage_ok arrives" sent_bytes_arrive
	else
		skip "what is sent behind sendpage_ok arrives" "no network"
	fi
	if [ "$(uname -m)" = aarch64 ]; then
		check "GUP-fast cannot see a negative count" answers -eq 0 new_count
	else
		skip "GUP-fast cannot see a negative count" "not on arm64"
	fi
	expect 'shalloc: (invalid free|leak)'
	check "a free to the wrong cache is reported" wrong_cache_is_reported
	survives_kfree || return 0
	expect "$STRAY_WARNINGS"
	check "kfree of our block only leaks it, and is told of" only_leaks 0
	check "so it is with kvfree" only_leaks 1
	check "so it is with kfree_bulk" only_leaks 2
	check "so it is with kfree_rcu" only_leaks 3
	check "it is told of within seconds, with no collection" is_told_within_seconds
	check "the unload tells of it at the latest" unload_tells
	expect
}
