/* SPDX-License-Identifier: GPL-2.0 */
/* What a process has no use for. Each is as in a kernel that was built without it. */
#ifndef NATIVE_ABSENT_H
#define NATIVE_ABSENT_H

static inline int native_nothing(int unused, ...)
{
	return 0;
}

#define __acquire(lock)
#define __acquires(lock)
#define __release(lock)
#define __releases(lock)
#define __exit
#define __force
#define __init
#define __percpu
#define __read_mostly
#define __ro_after_init
#define notrace

#define EXPORT_PER_CPU_SYMBOL_GPL(name)	static_assert(1)
#define EXPORT_SYMBOL_GPL(name)		static_assert(1)
#define MODULE_DESCRIPTION(text)	static_assert(1)
#define MODULE_LICENSE(text)		static_assert(1)
#define MODULE_PARM_DESC(...)		static_assert(1)
#define MODULE_VERSION(text)		static_assert(1)
#define module_param_named(...)		static_assert(1)
#define module_param_cb(name, ops, ...)	const void *const native_param_##name = ops

struct kernel_param;

struct kernel_param_ops {
	int (*set)(const char *value, const struct kernel_param *param);
	void *get;
};

#define kernel_param_lock(module)	native_nothing(0)
#define kernel_param_unlock(module)	native_nothing(0)
#define param_get_uint			NULL
#define param_set_uint(value, param)	(-EPERM)

#define TP_PROTO(...)			__VA_ARGS__
#define DECLARE_EVENT_CLASS(...)	static_assert(1)
#define TRACE_EVENT(name, proto, ...)	static inline void trace_##name(proto) {} static_assert(1)
#define TRACE_EVENT_FN			TRACE_EVENT
#define DEFINE_EVENT(class, name, proto, ...)	TRACE_EVENT(name, TP_PROTO(proto))

#define kmemleak_alloc(...)		native_nothing(0, __VA_ARGS__)
#define kmemleak_free(p)		native_nothing(0, p)
#define kmemleak_ignore(p)		native_nothing(0, p)
#define stack_trace_save(...)		native_nothing(0, __VA_ARGS__)
#define stack_trace_print(...)		native_nothing(0, __VA_ARGS__)
#define hash_32(value, bits)		native_nothing(0, value)
#define this_cpu_add_return(word, n)	native_nothing(0, n)
#define GOLDEN_RATIO_64			1
#define memalloc_noio_save()		native_nothing(0)
#define memalloc_noio_restore(scope)	native_nothing(0, scope)
#define mm_account_reclaimed_pages(n)	native_nothing(0, n)
#define cpuhp_setup_state_nocalls(state, ...)	native_nothing(0, __VA_ARGS__)
#define cpuhp_remove_state_nocalls(state)	native_nothing(0, state)
#define mod_lruvec_page_state(page, item, bytes)	native_nothing(0, page, bytes)
#define current_is_kswapd()		false
#define in_interrupt()			false
#define in_serving_softirq()		false
#define tsk_is_oom_victim(task)		false

/* No cgroup pays, so no error is ever passed as a pointer. */
#define IS_ERR_OR_NULL(p)		(!(p))
#define GFP_KERNEL_ACCOUNT		(GFP_KERNEL | __GFP_ACCOUNT)

/* For check=1, which no process can ask for. */
#define POISON_FREE			0x6b
#define SLUB_RED_ACTIVE			0xcc

static inline void *memchr_inv(const void *p, int value, size_t size)
{
	const unsigned char *byte = p;

	for (; size; byte++, size--) {
		if (*byte != value)
			return (void *)byte;
	}
	return NULL;
}

static inline struct mem_cgroup *set_active_memcg(struct mem_cgroup *memcg)
{
	return NULL;
}

#endif /* NATIVE_ABSENT_H */
