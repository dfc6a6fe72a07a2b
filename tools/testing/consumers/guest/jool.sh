# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash disable=SC2034
# A NAT64. Each packet takes an object for its translation, and a host's first packet
# makes a binding and a session, which stay until their address leaves the pool.

HOSTS=2500	# for each worker
LEAST_FREED=$((4 * HOSTS * 2))

jool() {
	/jool/ld-linux-x86-64.so.2 --library-path /jool /jool/jool "$@"
}

pool() {
	jool pool4 "$1" --udp 203.0.113.1 1024-65535
}

start() {
	load jool_common && load jool && ip link set lo up &&
		ip address replace 192.0.2.1/32 dev lo &&
		ip address replace 64:ff9b::c000:201/128 dev lo &&
		jool instance add --netfilter --pool6 64:ff9b::/96 &&
		jool global update udp-timeout 1:00:00 && pool add
}

fill() {
	translate $(($1 + 1)) $HOSTS >"/tmp/ports$1"
}

intact() {
	translate $(($1 + 1)) $HOSTS | cmp - "/tmp/ports$1"
}

drain() {
	[ "$1" != 0 ] || { pool remove && pool add; }
}

stop() {
	jool instance flush && unload jool && unload jool_common
}
