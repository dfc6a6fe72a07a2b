# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# What shalloc tells of a consumer's mistakes, and what it shows of its calls.

SITE='(probe_alloc|alloc_one)[^ ]*\+0x[0-9a-f]+/0x[0-9a-f]+'

sites_name_the_caller() {
	alloc 300 100 && has "$DEBUGFS/sites" "^ *[0-9]{5} +300 $SITE shalloc_probe$" &&
		probe free && lacks "$DEBUGFS/sites" shalloc_probe
}

kfree_is_reported() {
	alloc 50 100 && probe kfree && logged 'shalloc: passed to kfree: heap default' &&
		logged '^[^?]* kfree\+0x' && stat_is reports_passed_to_kfree 1
}

# No block's struct page has been freed, and its contents are as they were.
left_alone() {
	witness held && answer -eq "$1" && witness intact && answer -eq "$1"
}

leak_is_reported() {
	alloc 70 3000 && stop && logged 'shalloc: leak: heap default, 70 blocks still live'
}

# Its memory would be the first that the next load got.
leak_is_left_alone() {
	load shalloc && load shalloc_example && left_alone 70 && rmmod shalloc_example shalloc
}

use_traced() {
	trace 'shalloc:*' && alloc 10 100 && probe free && collect && end_trace
}

# traced EVENT FIELDS COUNT
traced() {
	holds "$(grep -Ec " shalloc_$1: $2$" /tmp/trace)" "$3" "$4"
}

suite_reports() {
	local block='ptr=[^ ]+' segment='pfn=0x[0-9a-f]+ slices=[0-9]+ node=0'

	start && use_traced
	check "tracepoint shalloc_alloc" traced alloc \
		"call_site=$SITE .shalloc_probe. $block asked=100 block_size=1[0-9]+ heap=default" -eq 10
	check "tracepoint shalloc_free" traced free \
		"call_site=probe_free.* $block block_size=1[0-9]+ heap=default" -eq 10
	check "tracepoint shalloc_page_refill" traced page_refill \
		'heap=default block_size=1[0-9]+ blocks=[0-9]+ slices=[0-9]+ node=0' -ge 1
	check "tracepoint shalloc_segment_get" traced segment_get "$segment" -ge 1
	check "tracepoint shalloc_segment_put" traced segment_put "$segment" -ge 1

	expect 'shalloc: leak'
	check "a leak at unload is reported" leak_is_reported
	expect
	check "leaked blocks are left alone" leak_is_left_alone

	start track=1
	check "sites names the caller and its module" sites_name_the_caller
	if survives_kfree; then
		expect 'passed to kfree|WARNING: .*mm/sl[a-z_]+\.c|KASAN: invalid-free'
		check "a block passed to kfree is reported" kfree_is_reported
		expect
		check "its page is saved" left_alone 50
		probe free
	fi
	expect 'shalloc: leak'
	leak_is_reported
	expect
	check "under track=1 a leak names its site" \
		logged "leak: 70 blocks, [0-9]+ bytes from $SITE shalloc_probe"
}

suite_panic() {
	start
	expect 'shalloc: invalid free'
	probe free_static
	check "without panic=1 a report is counted" stat_is reports_invalid_free 1
	stop
	start panic=1
	last_act 'shalloc: invalid free' probe free_static
}
