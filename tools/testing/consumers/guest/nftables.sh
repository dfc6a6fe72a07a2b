# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash disable=SC2034
# One set of addresses. An element is a block that the cgroup pays for, and each
# change to one takes another block until its transaction ends.

HOSTS=7500	# for each worker
LEAST_FREED=$((3 * HOSTS))

start() {
	load nf_tables && elements create
}

fill() {
	elements add "$1" $HOSTS
}

intact() {
	elements check "$1" $HOSTS
}

drain() {
	elements delete "$1" $HOSTS
}

# With no more processes than it takes.
round() {
	elements add 0 $((4 * HOSTS)) && elements delete 0 $((4 * HOSTS))
}

timed() {
	elements time 0 $((4 * HOSTS))
}

stop() {
	elements check 0 0 && elements destroy && unload nf_tables
}
