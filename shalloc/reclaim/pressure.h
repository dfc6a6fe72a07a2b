/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_PRESSURE_H
#define SHALLOC_PRESSURE_H

int shalloc_pressure_start(void);
void shalloc_pressure_stop(void);

#endif /* SHALLOC_PRESSURE_H */
