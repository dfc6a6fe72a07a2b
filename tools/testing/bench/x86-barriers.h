/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Forced on the modules that are timed under UML with two CPUs. UML makes each
 * of these a fence instruction, where a real x86 kernel only restrains the
 * compiler. The generic header leaves alone those that are defined already.
 */
#ifndef BENCH_X86_BARRIERS_H
#define BENCH_X86_BARRIERS_H

#define __smp_load_acquire(p)		({ __auto_type __v = READ_ONCE(*(p)); barrier(); __v; })
#define __smp_store_release(p, v)	({ barrier(); WRITE_ONCE(*(p), v); })
#define __smp_mb__before_atomic()	barrier()
#define __smp_mb__after_atomic()	barrier()
#define __smp_rmb()			barrier()
#define __smp_wmb()			barrier()

#endif /* BENCH_X86_BARRIERS_H */
