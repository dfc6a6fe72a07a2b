// SPDX-License-Identifier: GPL-2.0
/* What a module exports, another may free. */

struct kmem_cache *job_cache;
EXPORT_SYMBOL(job_cache);					/* warns */

static struct job *job_alloc(void)
{
	struct job *job = kmem_cache_zalloc(job_cache, GFP_KERNEL);

	return job;
}

struct work *job_new(void)
{
	struct job *job = job_alloc();

	return &job->work;
}
EXPORT_SYMBOL_GPL(job_new);					/* warns */

char *job_name(struct job *job)
{
	return kstrdup(job->title, GFP_KERNEL);
}
EXPORT_SYMBOL_NS(job_name, "JOBS");				/* warns */

int job_run(void)
{
	struct job *job = job_alloc();
	int error = job->error;

	kmem_cache_free(job_cache, job);
	return error;
}
EXPORT_SYMBOL(job_run);
