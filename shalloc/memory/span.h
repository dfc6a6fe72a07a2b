/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_SPAN_H
#define SHALLOC_SPAN_H

void shalloc_span_init(void);
void shalloc_span_exit(void);

#endif /* SHALLOC_SPAN_H */
