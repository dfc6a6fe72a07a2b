# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Real modules that give blocks to other code to free. By "auto" none may leak. By
# "all" each does, which shows that the load reaches the hand-off.

# leaks NAME BLOCKS COMMAND...
leaks() {
	local name="$1" blocks="$2" before

	shift 2
	before=$(stat_of live_blocks)
	[ "$WAY" = auto ] || expect "WARNING|shalloc: (passed to kfree|leak)"
	check "$name" "$@"
	if [ "$WAY" = auto ]; then
		check "$name: leak nothing" stat_is live_blocks "$before"
	else
		check "$name: leak each block" [ "$(stat_of live_blocks)" -ge $((before + blocks)) ]
	fi
}

open_flows() {
	for _ in $(seq 2000); do
		: </proc/net/stat/ipt_netflow_flows || return
	done
}

reload_nat() {
	for _ in $(seq 20); do
		load nf_nat && rmmod nf_nat || return
	done
}

# handoff MODULE
handoff() {
	load shalloc && load "$1" || return
	if [ "$1" = ipt_NETFLOW ]; then
		leaks "2,000 opens of its flows" 2000 open_flows
		[ "$WAY" = all ] || check "routes names the site" \
			grep -Eq '^flows_seq_open:[0-9]+ +ipt_NETFLOW +handed_off$' "$DEBUGFS/routes"
	else
		leaks "20 loads of nf_nat" 20 reload_nat
	fi
	[ "$WAY" = auto ] || return 0
	check "unloads" unload "$1"
	check "with no report" stat_is reports 0
	check "shalloc unloads" rmmod shalloc
}
