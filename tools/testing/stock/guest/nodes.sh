# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Node 0 has CPUs 0 and 1 and memory, node 1 has only CPUs 2 and 3, and node 2 only memory.

ASK_THISNODE=2

is_lopsided() {
	has /sys/devices/system/node/has_cpu '^0-1$' && has /sys/devices/system/node/has_memory '^0,2$'
}

# lands_on NODE CPU NODE-ASKED-FOR [ASK]: small blocks and large. NODE may be "any".
lands_on() {
	local size

	for size in 100 100000; do
		on_cpu "$2" alloc 50 $size "$3" "$4" && witness intact && answer -eq 50 || return
		[ "$1" = any ] || { witness on_node "$1" && answer -eq 50; } || return
		probe free
	done
}

suite_nodes() {
	start
	check "the guest has a node without memory and one without CPUs" is_lopsided
	check "a node without CPUs serves those who ask for it" lands_on 2 0 2
	check "so it does with __GFP_THISNODE" lands_on 2 2 2 $ASK_THISNODE
	check "a CPU gets its own node's memory" lands_on 0 1 -1
	check "a CPU on a node without memory is served" lands_on any 2 -1
	check "another node stands in for one without memory" lands_on any 0 1
	check "no block is left on any node" stat_is live_blocks 0
	stop
}
