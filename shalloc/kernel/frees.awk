# SPDX-License-Identifier: GPL-2.0
# Reads shalloc_compat.h, and then <linux/slab.h> after the preprocessor. Defines
# SHALLOC_UNKNOWN_FREES if the kernel declares a function that might free a block
# and that the header does not rename: one that is named like a way to free, or
# any in slab.h that takes a void pointer. Inline functions can only call those.

BEGIN {
	split("__check_heap_object __ksize kmem_cache_alloc_bulk kmem_cache_alloc_bulk_noprof " \
	      "kmem_dump_obj kmem_valid_obj kvfree_rcu_barrier_on_cache", names)
	for (i in names)
		known[names[i]] = 1
}

function judge(text,	name, parameters, frees) {
	# Attributes, and parameters that are functions, have parentheses of their own.
	gsub(/__attribute__ *\(\(([^()]|\(([^()]|\([^()]*\))*\))*\)\)/, "", text)
	gsub(/\(\* *[A-Za-z_0-9]*\) *\([^()]*\)/, "", text)
	if (text ~ /(^| )(static|typedef) / || !match(text, /[A-Za-z_0-9]+ *\(/))
		return
	name = substr(text, RSTART, RLENGTH - 1)
	parameters = substr(text, RSTART + RLENGTH)
	sub(/ +$/, "", name)
	if (name in known || parameters ~ /^ *void *\)/)
		return
	frees = in_slab_h ? name ~ /free|realloc/ || parameters ~ /void *\*/ : \
		name ~ /^_*kv?(free|realloc)/
	if (frees) {
		unknown = unknown (unknown ? " " : "") name
		known[name] = 1
	}
}

NR == FNR {
	if ($2 == "redefine_extname")
		known[$3] = 1
	next
}

/^#/ {
	if ($2 ~ /^[0-9]+$/)
		in_slab_h = $3 ~ /linux\/slab\.h"$/
	next
}

{
	rest = $0
	gsub(/"([^"\\]|\\.)*"|'([^'\\]|\\.)'/, "", rest)
	while (match(rest, /[;{}]/)) {
		mark = substr(rest, RSTART, 1)
		if (mark == ";" && !depth)
			judge(statement " " substr(rest, 1, index(rest, ";") - 1))
		depth += (mark == "{") - (mark == "}")
		statement = ""
		rest = substr(rest, index(rest, mark) + 1)
	}
	statement = statement " " rest
}

END {
	if (unknown)
		print "#define SHALLOC_UNKNOWN_FREES \"" unknown "\""
}
