# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash disable=SC2034
# A netfilter set, here of hosts that have knocked once: a host's first packet
# is dropped and allocates an entry, and its second passes and frees it.

HOSTS=5000	# for each worker
LEAST_FREED=$((4 * HOSTS))

start() {
	load xt_recent ip_list_tot=$LEAST_FREED &&
		ip link set lo up &&
		iptables -A INPUT -m recent --remove -j ACCEPT &&
		iptables -A INPUT -m recent --set -j DROP
}

iptables() {
	XTABLES_LOCKFILE=/tmp/lock xtables-legacy-multi iptables "$@"
}

fill() {
	knock $(($1 + 1)) $HOSTS dropped
}

# Reading the table takes time by the square of its size, so one worker does.
intact() {
	[ "$1" != 0 ] ||
		[ "$(dd if=/proc/net/xt_recent/DEFAULT bs=1M status=none | cut -d' ' -f1 |
			grep '^src=127\.[1-4]\.' | sort -u | wc -l)" = $LEAST_FREED ]
}

drain() {
	knock $(($1 + 1)) $HOSTS passed
}

stop() {
	iptables -F && unload xt_recent
}
