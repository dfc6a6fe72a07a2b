# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The files in debugfs, as a script would read them.

TABLES="classes cpus segments heaps sites"

for_root_only() {
	local file

	for file in stats $TABLES; do
		holds "$(stat -c %a:%u "$DEBUGFS/$file")" = 400:0 || return
	done
	holds "$(stat -c %a:%u "$DEBUGFS/collect")" = 200:0
}

stats_are_pairs() {
	local key

	for key in held_bytes live_bytes live_blocks peak_held_bytes failures reports; do
		has "$DEBUGFS/stats" "^$key " || return
	done
	! grep -Ev '^[a-z_]+ [0-9]+$' "$DEBUGFS/stats"
}

# A header of words, and rows that have a field for each.
tables_are_square() {
	local file

	for file in $TABLES; do
		awk 'NR == 1 { n = NF; bad = /[0-9]/ } NF != n { bad = 1 } END { exit bad || !n }' \
			"$DEBUGFS/$file" || ! log "$file is not square" || return
	done
}

# total TABLE COLUMN [FIRST FIELD]
total() {
	awk -v name="$2" -v row="$3" '
		NR == 1 { for (i = 1; i <= NF; i++) if ($i == name) column = i; next }
		row == "" || $1 == row { sum += $column }
		END { print sum + 0 }' "$DEBUGFS/$1"
}

tables_agree() {
	local file

	stat_is live_blocks 1000 || return
	for file in classes cpus heaps; do
		holds "$(total $file live_blocks)" -eq 1000 &&
			stat_is live_bytes "$(total $file live_bytes)" || return
	done
	holds "$(total cpus live_blocks 2)" -eq 1000 &&
		holds "$(total heaps held_bytes)" -eq "$(held)" &&
		stat_is pages "$(total segments pages)"
}

bad_writes_do_nothing() {
	local text before

	before=$(held)
	for text in 0 2 -1 yes '' 99999999999999999999999999; do
		! echo "$text" 2>/dev/null >"$DEBUGFS/collect" || ! log "collect took '$text'" || return
	done
	holds "$before" -gt 0 && holds "$(held)" -eq "$before"
}

collect_frees_all() {
	collect && holds "$(held)" -eq 0 && holds "$(stat_of peak_held_bytes)" -gt 200000
}

names_break_no_table() {
	probe names && answer -eq 7 && tables_are_square &&
		holds "$(wc -l <"$DEBUGFS/heaps")" -eq 9 &&
		has "$DEBUGFS/heaps" '^two\\x20words ' && has "$DEBUGFS/segments" ' line\\x0abreak$' &&
		lacks "$DEBUGFS/heaps" '[^ -~]|.{200}' && probe destroy && stat_is heaps 1
}

suite_debugfs() {
	start release_ms=3600000 && on_cpu 2 alloc 1000 200
	check "debugfs is for root only" for_root_only
	check "stats has a key and a value on each line" stats_are_pairs
	check "each table has a header and whole rows" tables_are_square
	check "the tables agree with stats" tables_agree
	check "sites is empty without track=1" holds "$(wc -l <"$DEBUGFS/sites")" -eq 1
	probe free
	check "collect refuses all but 1" bad_writes_do_nothing
	check "collect gives every page back" collect_frees_all
	check "awkward names break no table" names_break_no_table
	stop
}
