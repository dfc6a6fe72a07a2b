/* SPDX-License-Identifier: GPL-2.0 */
/* How shalloc-top and shalloc-advise write figures and names. */
#ifndef SHALLOC_FORMAT_H
#define SHALLOC_FORMAT_H

#include <stdbool.h>

#define FORMAT_CELL_SIZE	32

void format_scaled(char *cell, double value, bool bytes, bool signed_);
void print_json_string(const char *text);

#endif /* SHALLOC_FORMAT_H */
