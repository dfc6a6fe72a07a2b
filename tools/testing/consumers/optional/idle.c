// SPDX-License-Identifier: GPL-2.0
/* Makes many caches, and takes one object from each on each CPU. The guest weighs that. */

#include <linux/module.h>
#include <linux/slab.h>
#include <linux/workqueue.h>

#define CACHES	200
#define CPUS	4

static struct kmem_cache *slabs[CACHES];
static void *objects[CPUS][CACHES];

static long take_objects(void *row)
{
	unsigned int i;

	for (i = 0; i < CACHES; i++)
		((void **)row)[i] = kmem_cache_alloc(slabs[i], GFP_KERNEL);
	return 0;
}

/* On a write, so that the code of the module is no part of the weight. */
static int fill(const char *value, const struct kernel_param *param)
{
	unsigned int i, step;
	char name[16];

	if (slabs[0] || kstrtouint(value, 0, &step))
		return -EINVAL;
	for (i = 0; i < CACHES; i++) {
		snprintf(name, sizeof(name), "idle%u", i);
		slabs[i] = kmem_cache_create(name, 64 + i * step, 0, 0, NULL);
		if (!slabs[i])
			return -ENOMEM;
	}
	for (i = 0; i < CPUS && cpu_online(i); i++)
		work_on_cpu(i, take_objects, objects[i]);
	return 0;
}

static const struct kernel_param_ops fill_ops = { .set = fill };
module_param_cb(step, &fill_ops, NULL, 0200);
MODULE_PARM_DESC(step, "Bytes by which each cache's objects are larger than the last one's");

static void __exit idle_exit(void)
{
	unsigned int i, cpu;

	for (i = 0; i < CACHES; i++) {
		for (cpu = 0; cpu < CPUS && objects[cpu][i]; cpu++)
			kmem_cache_free(slabs[i], objects[cpu][i]);
		kmem_cache_destroy(slabs[i]);
	}
}
module_exit(idle_exit);

MODULE_DESCRIPTION("Many idle caches");
MODULE_LICENSE("GPL");
