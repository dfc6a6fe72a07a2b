// SPDX-License-Identifier: GPL-2.0
/*
 * For UML on x86-64: /sys/module/clock/parameters/cpu_ns is the CPU time that the host has
 * given the kernel, on all its CPUs. The guest's programs are other processes of the host.
 */

#include <linux/module.h>
#include <linux/time64.h>

#define HOST_CLOCK_GETTIME	228

static int get_cpu_ns(char *text, const struct kernel_param *param)
{
	long result = HOST_CLOCK_GETTIME;
	struct timespec64 time;

	asm volatile("syscall"
		     : "+a"(result), "=m"(time)
		     : "D"(CLOCK_PROCESS_CPUTIME_ID), "S"(&time)
		     : "rcx", "r11");
	return result ?: sysfs_emit(text, "%lld\n", timespec64_to_ns(&time));
}

static const struct kernel_param_ops cpu_ns_ops = { .get = get_cpu_ns };
module_param_cb(cpu_ns, &cpu_ns_ops, NULL, 0400);

MODULE_DESCRIPTION("The CPU time of a UML kernel");
MODULE_LICENSE("GPL");
