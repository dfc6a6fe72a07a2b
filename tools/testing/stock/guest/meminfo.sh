# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The system sees our memory where it would see kmalloc's.

ASK_RECLAIMABLE=4

# meminfo KEY: in KiB.
meminfo() {
	echo 1 >/proc/sys/vm/stat_refresh
	awk -v key="$1:" '$1 == key { print $2 }' /proc/meminfo
}

# moved KEY FROM LEAST MOST: by so many MiB.
moved() {
	local by=$((($(meminfo "$1") - $2) / 1024))

	log "figure: $1 has moved by $by MiB"
	holds $by -ge "$3" && holds $by -le "$4"
}

reclaimable_page_blocks() {
	awk '/^Number of blocks/ { on = 1 } on && $1 == "Node" { n += $7 } END { print n }' \
		/proc/pagetypeinfo
}

# has_more_page_blocks THAN: they are 2 MiB each, or up to 32 with larger pages.
has_more_page_blocks() {
	log "figure: $1 reclaimable page blocks have become $(reclaimable_page_blocks)"
	holds "$(reclaimable_page_blocks)" -ge $(($1 + 3))
}

# shows_in KEY [ASK]: 128 MiB from the probe's present source.
shows_in() {
	local before

	before=$(meminfo "$1")
	alloc 65536 2048 -1 "$2" && moved "$1" "$before" 127 160
}

# leaves KEY
leaves() {
	local before

	before=$(meminfo "$1")
	probe free && collect && moved "$1" "$before" -160 -127
}

suite_meminfo() {
	local available blocks

	start
	available=$(meminfo MemAvailable)
	blocks=$(reclaimable_page_blocks)
	probe reclaimable 2048
	check "a SLAB_RECLAIM_ACCOUNT cache shows in SReclaimable" shows_in SReclaimable
	check "it still counts as available" moved MemAvailable "$available" -32 32
	check "its page blocks are of the reclaimable kind" has_more_page_blocks "$blocks"
	check "it leaves SReclaimable when it is freed" leaves SReclaimable
	probe destroy
	check "other blocks show in SUnreclaim" shows_in SUnreclaim
	check "and leave it" leaves SUnreclaim
	check "__GFP_RECLAIMABLE shows in SReclaimable" shows_in SReclaimable $ASK_RECLAIMABLE
	probe free
	stop
}
