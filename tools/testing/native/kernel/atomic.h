/* SPDX-License-Identifier: GPL-2.0 */
/* Marked accesses, as C11 atomics that are no stronger than the kernel's. */
#ifndef NATIVE_ATOMIC_H
#define NATIVE_ATOMIC_H

/* Called where the order of steps matters, so that a test can interrupt there. */
extern void (*native_step_hook)(void);

static __always_inline void native_step(void)
{
	if (NATIVE_CHECKS && native_step_hook)
		native_step_hook();
}

#define native_stepped(op)	({ native_step(); __auto_type _got = (op); native_step(); _got; })

#define barrier()		({ native_step(); __atomic_signal_fence(__ATOMIC_SEQ_CST); })
#define READ_ONCE(x)		__atomic_load_n(&(x), __ATOMIC_RELAXED)
#define WRITE_ONCE(x, value)	__atomic_store_n(&(x), value, __ATOMIC_RELAXED)

/* ThreadSanitizer does not see a fence, so none can hide a race from it. */
#define smp_mb()		__atomic_thread_fence(__ATOMIC_SEQ_CST)

/* Nor this one. */
#define smp_rmb()		__atomic_thread_fence(__ATOMIC_ACQUIRE)

/* It does see an acquire. */
#define smp_load_acquire(p)	__atomic_load_n(p, __ATOMIC_ACQUIRE)

/* And it pairs a release with one by address. */
#define smp_store_release(p, value)	__atomic_store_n(p, value, __ATOMIC_RELEASE)

#define xchg(p, value)		native_stepped(__atomic_exchange_n(p, value, __ATOMIC_SEQ_CST))
#define cmpxchg(p, old, value)	({ typeof(*(p)) _old = (old); try_cmpxchg(p, &_old, value); _old; })
#define try_cmpxchg(p, old, value) \
	native_stepped(__atomic_compare_exchange_n(p, old, value, false, __ATOMIC_SEQ_CST, \
						   __ATOMIC_RELAXED))

#ifdef CONFIG_NATIVE_TSAN
void AnnotateIgnoreReadsBegin(const char *file, int line);
void AnnotateIgnoreReadsEnd(const char *file, int line);

#define data_race(x) ({					\
	AnnotateIgnoreReadsBegin(__FILE__, __LINE__);	\
	__auto_type _racy = (x);			\
	AnnotateIgnoreReadsEnd(__FILE__, __LINE__);	\
	_racy;						\
})
#else
#define data_race(x)		(x)
#endif

typedef struct { int counter; } atomic_t;
typedef struct { long counter; } atomic_long_t;

#define native_rmw(op, n, v, order)	__atomic_##op(&(v)->counter, n, __ATOMIC_##order)

#define atomic_long_read(v)			READ_ONCE((v)->counter)
#define atomic_long_read_acquire(v)		__atomic_load_n(&(v)->counter, __ATOMIC_ACQUIRE)
#define atomic_long_set(v, n)			WRITE_ONCE((v)->counter, n)
#define atomic_long_add(n, v)			((void)native_rmw(add_fetch, n, v, RELAXED))
#define atomic_long_sub(n, v)			((void)native_rmw(sub_fetch, n, v, RELAXED))
#define atomic_long_inc(v)			atomic_long_add(1, v)
#define atomic_long_dec(v)			atomic_long_sub(1, v)
#define atomic_long_add_return(n, v)		native_rmw(add_fetch, n, v, SEQ_CST)
#define atomic_long_sub_return(n, v)		native_rmw(sub_fetch, n, v, SEQ_CST)
#define atomic_long_fetch_or_acquire(n, v)	native_rmw(fetch_or, n, v, ACQUIRE)
#define atomic_long_fetch_andnot_release(n, v)	native_rmw(fetch_and, ~(n), v, RELEASE)
#define atomic_long_fetch_dec_release(v)	native_rmw(fetch_sub, 1, v, RELEASE)
#define atomic_long_xchg(v, n)			xchg(&(v)->counter, n)
#define atomic_long_try_cmpxchg(v, old, n)	try_cmpxchg(&(v)->counter, old, n)
#define atomic_inc_return(v)			native_rmw(add_fetch, 1, v, SEQ_CST)
#define atomic_read				atomic_long_read
#define atomic_add				atomic_long_add
#define atomic_sub				atomic_long_sub
#define atomic_fetch_add(n, v)			native_rmw(fetch_add, n, v, SEQ_CST)
#define atomic_fetch_sub_release(n, v)		native_rmw(fetch_sub, n, v, RELEASE)
#define atomic_cmpxchg(v, old, n)		cmpxchg(&(v)->counter, old, n)
#define atomic_set(v, n)			WRITE_ONCE((v)->counter, n)
#define atomic_set_release(v, n)		__atomic_store_n(&(v)->counter, n, __ATOMIC_RELEASE)

static inline int atomic_cmpxchg_acquire(atomic_t *v, int old, int value)
{
	__atomic_compare_exchange_n(&v->counter, &old, value, false, __ATOMIC_ACQUIRE,
				    __ATOMIC_RELAXED);
	return old;
}

static inline bool atomic_inc_unless_negative(atomic_t *v)
{
	int old = atomic_read(v);

	while (old >= 0 && !try_cmpxchg(&v->counter, &old, old + 1))
		;
	return old >= 0;
}

#endif /* NATIVE_ATOMIC_H */
