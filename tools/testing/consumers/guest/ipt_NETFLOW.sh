# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash disable=SC2034
# A table of flows, each an object of a cache, which stay until they are exported.

HOSTS=5000	# for each worker
LEAST_FREED=$((4 * HOSTS))

iptables() {
	XTABLES_LOCKFILE=/tmp/lock xtables-legacy-multi iptables "$@"
}

start() {
	ip link set lo up &&
		load ipt_NETFLOW hashsize=32768 inactive_timeout=3600 active_timeout=3600 &&
		iptables -A INPUT ! -s 127.0.0.1 -j NETFLOW
}

fill() {
	knock $(($1 + 1)) $HOSTS passed
}

# Not by the list of flows, whose buffer the kernel frees; see handoffs.sh.
intact() {
	grep -q "^Flows: active $LEAST_FREED " /proc/net/stat/ipt_netflow
}

drain() {
	[ "$1" != 0 ] || echo 1 >/proc/sys/net/netflow/flush
}

stop() {
	iptables -F && unload ipt_NETFLOW
}
