# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Runs a workload with every rule on, until each of its call sites has failed once.

sites_failed() {
	dmesg | grep -c 'shalloc: fail: module'
}

# walked COMMAND...: repeat it while it fails because another site has.
walked() {
	local before

	for _ in $(seq 100); do
		before=$(sites_failed)
		"$@" >/dev/null 2>&1 && return
		[ "$(sites_failed)" != "$before" ] || return
	done
	return 1
}

# A step that has failed may have done half its work, so each try begins anew.
whole_load() {
	start && in_turn fill && flush && in_turn intact && in_turn drain && flush && stop && return
	undo
	return 1
}

# walk TITLE MODULE...
walk() {
	local title="$1" module

	shift
	load shalloc && prepare || return
	for module; do
		echo "$module:fail=sites,check=1,sample=1" >/sys/module/shalloc/parameters/control
	done
	check "$title: works once its sites have failed" walked whole_load
	dmesg | sed -n 's/.*shalloc: fail: module/walked:/p' | while read -r line; do log "$line"; done
	check "$title: some sites have" [ "$(sites_failed)" -gt 0 ]
	check "$title: no error path misuses a block or leaks one" stat_is reports 0
	check "$title: shalloc unloads" rmmod shalloc
}
