# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Rules for a module that was built with SHALLOC_CONVERT := $WAY.

CONTROL=/sys/module/shalloc/parameters/control

rule() {
	echo "$1" >$CONTROL
}

run() {
	echo "$1" >/sys/module/leaky/parameters/run
}

# value_is MODULE PARAMETER VALUE
value_is() {
	local value

	value=$(cat "/sys/module/$1/parameters/$2")
	[ "$value" = "$3" ] || ! log "$2 of $1 is $value, not $3"
}

# profile_has FUNCTION BYTES: in the stacks that pass through it.
profile_has() {
	local sum

	sum=$(awk "/;$1[;. ]/"' { sum += $2 } END { print sum + 0 }' "$DEBUGFS/profile")
	[ "$sum" = "$2" ] || ! log "$1 has $sum bytes, not $2"
}

leak_comes_first() {
	head -1 "$DEBUGFS/profile" | awk '/^leaky;.*;retry_request[^;]*;new_message[^;]* / {
		found = $2 > 16000000 && $2 < 24000000 } END { exit !found }'
}

times_logged() {
	[ "$(dmesg | grep -v 'lab: ' | grep -Ec "$1")" = "$2" ]
}

test_sample() {
	rule leaky:sample=1
	run hold
	check "sample=1 sees each way to allocate" profile_has hold 8508407
	run release
	check "and each free" profile_has hold 0
	rule leaky:sample=0
	check "sample=0 empties the profile" [ -z "$(cat "$DEBUGFS/profile")" ]
}

test_fail() {
	dmesg -c >/dev/null
	rule leaky:fail=sites
	run hold
	check "fail=sites fails each way to allocate" value_is leaky failures 14
	check "and logs each site" times_logged "fail: module leaky at hold:[0-9]+" 14
	run hold
	check "but only once" value_is leaky failures 0
	run release
	rule leaky:fail=1
	run hold
	check "fail=1 fails all but __GFP_NOFAIL" value_is leaky failures 14
	rule leaky:fail=0
	run hold
	check "fail=0 ends that" value_is leaky failures 0
	run release
	check "no call of another module fails" value_is steady busy_failures 0
}

test_leak() {
	rule leaky:sample=65536
	run leak
	sed 's/^/profile: /' "$DEBUGFS/profile" | while read -r line; do log "$line"; done
	check "the leak is the first stack, within 20%" leak_comes_first
	check "the other module is not sampled" [ "$(grep -vc '^leaky;' "$DEBUGFS/profile")" = 0 ]
	expect "shalloc: leak|kmemleak"
	rmmod leaky
	check "the report at unload has its stack" logged "shalloc: +retry_request"
	expect
	check "which keeps its names" leak_comes_first
	check "no sample was dropped" stat_is samples_dropped 0
	rule leaky:sample=0
}

test_init() {
	local tries=1

	rule leaky:fail=sites
	until load leaky careful_init=1 2>/dev/null || [ $tries = 5 ]; do
		tries=$((tries + 1))
	done
	check "a waiting rule walks an init function, over several loads" \
		times_logged "fail: module leaky at leaky_init" 2
	check "which then succeeds" [ -d /sys/module/leaky ]
	rule leaky:fail=0
}

test_check() {
	rule leaky:check=1
	expect "shalloc: use after free|KASAN"
	run write_late
	echo 1 >"$DEBUGFS/collect"
	check "check=1 covers a module's caches" logged "use after free: heap leaky_session"
	check "with the stack of the free" logged "shalloc: +drop_session"
	expect
	run hold
	run release
	check "and reports nothing else" stat_is reports_overflow 0
}

check "takes a rule as it loads" load shalloc control=later:check=1,sample=4096
check "and shows it" value_is shalloc control later:sample=4096,check=1
load leaky && load steady || exit
if mount -t securityfs securityfs /sys/kernel/security && [ -e /sys/kernel/security/lockdown ]; then
	LOCKDOWN=/sys/kernel/security/lockdown
fi
test_sample
test_fail
test_leak
test_init
[ "$WAY" = auto ] || test_check
check "the module unloads" rmmod leaky

# From here on no module can be loaded, since ours have no signature.
if [ "${LOCKDOWN:-}" ] && echo integrity >"$LOCKDOWN"; then
	check "a rule can be written under lockdown" rule steady:sample=1
	sleep 1
	check "and the profile read" grep -q '^steady;.*open_session' "$DEBUGFS/profile"
fi
rmmod steady
expect "shalloc: leak"
check "shalloc unloads" rmmod shalloc
