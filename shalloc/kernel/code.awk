# SPDX-License-Identifier: GPL-2.0
# Prints C without its comments, its empty lines and its alignment, for the digest.

function emit(text) {
	if (blank && line != "")
		line = line " "
	line = line text
	blank = 0
}

{
	rest = joined $0
	joined = ""
	if (sub(/\\$/, "", rest)) {
		joined = rest
		next
	}
	while (rest != "") {
		if (in_comment) {
			if (!match(rest, /\*\//))
				next
			in_comment = 0
		} else if (match(rest, /^([ \t\r]+|\/\/.*|\/\*)/)) {
			in_comment = rest ~ /^\/\*/
			blank = 1
		} else {
			match(rest, /^("([^"\\]|\\.)*"|'([^'\\]|\\.)*'|[^ \t\r"'\/]+|.)/)
			emit(substr(rest, 1, RLENGTH))
		}
		rest = substr(rest, RSTART + RLENGTH)
	}
	if (line != "" && !in_comment) {
		print line
		line = ""
	}
}
