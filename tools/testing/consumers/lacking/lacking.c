// SPDX-License-Identifier: GPL-2.0
/*
 * What xfs and the device mapper import, and the debug kernel is configured without.
 */

#include <linux/blk-mq.h>
#include <linux/crc32.h>
#include <linux/crc32c.h>
#include <linux/module.h>

u32 crc32c(u32 crc, const void *address, unsigned int length)
{
	return __crc32c_le(crc, address, length);
}
EXPORT_SYMBOL(crc32c);

/* The rest are for request-based targets, and no workload has one. */
blk_status_t blk_insert_cloned_request(struct request *rq)
{
	WARN_ON(1);
	return BLK_STS_NOTSUPP;
}
EXPORT_SYMBOL_GPL(blk_insert_cloned_request);

int blk_rq_prep_clone(struct request *rq, struct request *rq_src, struct bio_set *bs,
		      gfp_t gfp_mask, int (*bio_ctr)(struct bio *, struct bio *, void *),
		      void *data)
{
	WARN_ON(1);
	return -EOPNOTSUPP;
}
EXPORT_SYMBOL_GPL(blk_rq_prep_clone);

void blk_rq_unprep_clone(struct request *rq)
{
	WARN_ON(1);
}
EXPORT_SYMBOL_GPL(blk_rq_unprep_clone);

MODULE_DESCRIPTION("Functions that the debug kernel lacks");
MODULE_LICENSE("GPL");
