/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's log is standard error. */
#ifndef NATIVE_LOG_H
#define NATIVE_LOG_H

struct va_format {
	const char *fmt;
	va_list *va;
};

/* Knows "%pV" once, after conversions of integers and pointers only. */
void native_log(bool error, const char *format, ...);

/* Set by tests that provoke refusals by the thousand. */
extern bool native_log_errors_only;

#define pr_err(...)		native_log(true, "shalloc: " __VA_ARGS__)
#define pr_warn(...)		native_log(false, "shalloc: " __VA_ARGS__)
#define pr_notice		pr_warn
#define pr_err_ratelimited	pr_err
#define pr_info_ratelimited	pr_warn

/* A limit for the life of the process. */
struct ratelimit_state {
	atomic_t count;
};

#define NATIVE_LOG_BURST	10
#define DEFINE_RATELIMIT_STATE(name, interval, burst)	struct ratelimit_state name
#define ratelimit_default_init(state)	atomic_set_release(&(state)->count, 0)
#define ___ratelimit(state, name)	(atomic_inc_return(&(state)->count) <= NATIVE_LOG_BURST)

#endif /* NATIVE_LOG_H */
