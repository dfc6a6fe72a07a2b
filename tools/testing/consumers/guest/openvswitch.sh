# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash disable=SC2034
# One flow table. A flow is two objects of caches and a block of actions, freed by
# RCU, and takes one more object on each further CPU that sees its packets.

FLOWS=2500	# for each worker
LEAST_FREED=$((4 * FLOWS * 5 / 2))

# With IPv6, the port would send packets of its own.
start() {
	load openvswitch && flows create &&
		{ [ ! -d /proc/sys/net/ipv6 ] || echo 1 >/proc/sys/net/ipv6/conf/switch/disable_ipv6; } &&
		ip link set switch up
}

fill() {
	flows add "$1" $FLOWS
}

intact() {
	flows check "$1" $FLOWS
}

drain() {
	flows delete "$1" $FLOWS
}

# With no more processes than it takes.
round() {
	flows add 0 $((4 * FLOWS)) && flows delete 0 $((4 * FLOWS))
}

timed() {
	flows time 0 $((4 * FLOWS))
}

stop() {
	flows destroy && unload openvswitch
}
