# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash disable=SC2034
# One hash:ip set. Its buckets are small arrays, replaced under RCU as they grow
# and shrink.

HOSTS=15000	# for each worker
LEAST_FREED=10000

start() {
	load ip_set && load ip_set_hash_ip && addresses create
}

# The workers take turns. After it has grown a table, ipset drops its mutex and then
# retries with an address that it kept in the set. If another writer has put its own
# there meanwhile, the first is lost, with no error.
fill() {
	local status

	until mkdir /tmp/adding 2>/dev/null; do
		sleep 0.05
	done
	addresses add "$1" $HOSTS
	status=$?
	rmdir /tmp/adding && return $status
}

intact() {
	addresses check "$1" $HOSTS
}

drain() {
	addresses delete "$1" $HOSTS
}

# A new set, whose table must grow, and no more processes than it takes.
round() {
	addresses destroy && addresses create &&
		addresses add 0 $((4 * HOSTS)) && addresses delete 0 $((4 * HOSTS))
}

timed() {
	addresses time 0 $((4 * HOSTS))
}

stop() {
	addresses check 0 0 && addresses destroy && unload ip_set_hash_ip && unload ip_set
}
