# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash disable=SC2154
# What needs a real kernel, and whatever can go wrong with one.

PATTERNS=/sys/module/patterns/parameters

# refused COMPLAINT COMMAND...
refused() {
	local complaint="$1"

	shift
	"$@" >/tmp/report 2>/tmp/errors
	[ $? = 2 ] && [ ! -s /tmp/report ] && grep -q "$complaint" /tmp/errors ||
		! log "$(cat /tmp/errors)"
}

nothing_left() {
	[ -z "$(ls "$TRACING/instances")$(cat "$TRACING/kprobe_events")" ] &&
		[ "$(cat "$TRACING/events/enable")" = 0 ]
}

# Sets $watcher.
watch_long() {
	: >/tmp/errors
	shalloc-advise --seconds 1000 giver >/tmp/report 2>/tmp/errors &
	watcher=$!
	until grep -q watching /tmp/errors; do
		kill -0 "$watcher" || return
		sleep 0.2
	done
}

interrupted() {
	watch_long && echo >/sys/module/taker/parameters/take && kill -INT "$watcher"
	wait "$watcher"
	[ $? = 1 ] && grep -q '^Do not convert' /tmp/report && nothing_left
}

load giver && load taker && load patterns || exit
umount /sys/kernel/debug
check "without tracefs" refused "tracefs is not mounted" shalloc-advise -s 1 giver
mount_tracefs || exit
check "with a module that is not loaded" refused '"xfs" is not loaded' shalloc-advise -s 1 xfs
mkdir -p /etc && echo user:x:1:1::/:/bin/sh >/etc/passwd
check "without root" refused "needs root" su user -c "shalloc-advise -s 1 giver"

check "Ctrl-C brings the report, and leaves nothing behind" interrupted
watch_long && kill -KILL "$watcher" && wait "$watcher"
check "with a command that cannot start" refused "cannot start" shalloc-advise giver -- /absent
check "which leaves nothing, nor what SIGKILL had left" nothing_left

advise giver giver -- sh -c 'echo >/sys/module/taker/parameters/take'
load closed && advise closed closed -- sh -c 'echo >/sys/module/closed/parameters/use'

echo "kmalloc direct random 64 1000 1000000" >$PATTERNS/shape
# On one CPU, so that it does not matter how the host treats the guest's two.
(taskset -p 1 "$(sh -c 'echo $PPID')" && advise million patterns -- sh -c "echo >$PATTERNS/run")
# A reader that is stopped cannot keep up. Two CPUs' buffers could hold it all.
echo "kmalloc direct random 64 1000 600000" >$PATTERNS/shape
advise outrun patterns -- \
	taskset 1 sh -c "kill -STOP \$PPID; echo >$PATTERNS/run; kill -CONT \$PPID"

for module in $NETFILTER; do
	load "$module" || exit
done
advise nat nf_conntrack -- sh -c 'insmod /modules/nf_nat.ko && rmmod nf_nat'
advise ipset ip_set,ip_set_hash_ip -- sh -c 'addresses create && addresses add 0 5000'
check "all runs leave nothing behind" nothing_left

mount -t securityfs nodev /sys/kernel/security &&
	echo confidentiality >/sys/kernel/security/lockdown || exit
check "under lockdown" refused lockdown shalloc-advise -s 1 giver
umount /sys/kernel/security
check "the same without securityfs" refused lockdown shalloc-advise -s 1 giver
