// SPDX-License-Identifier: GPL-2.0
/* handoff.cocci must warn on the lines marked so, and on no other. */

static struct sk_buff *wrap(size_t size)
{
	void *data = kmalloc(size, GFP_KERNEL);

	return slab_build_skb(data);				/* warns */
}

static int rumble(struct input_dev *dev)
{
	struct motor *motor = shzalloc(sizeof(*motor), GFP_KERNEL);

	return input_ff_create_memless(dev, motor, play);	/* warns */
}

static void name_source(struct fs_context *fc, struct platform_device *pdev)
{
	struct board *board = kzalloc(sizeof(*board), GFP_KERNEL);

	fc->source = kstrdup("none", GFP_KERNEL);		/* warns */
	if (board)
		pdev->dev.platform_data = board;		/* warns */
}

static void submit(struct urb *urb)
{
	urb->transfer_flags |= URB_FREE_BUFFER;			/* warns */
}

static const struct file_operations fops = {
	.release = seq_release_private,				/* warns */
};

static struct key_type key_type = {
	.destroy = user_destroy,				/* warns */
};

static u32 *formats_for_the_core(void)
{
	u32 *formats = kcalloc(4, sizeof(u32), GFP_KERNEL);	/* warns */

	return formats;
}

static bool by_reference(void *data)
{
	struct dma_fence_chain *chain = dma_fence_chain_alloc(); /* warns */

	return sendpage_ok(virt_to_page(data));			/* warns */
}

static void bitmaps(struct state *state)
{
	unsigned long *theirs = bitmap_zalloc(64, GFP_KERNEL);

	state->bits = kcalloc(1, sizeof(long), GFP_KERNEL);
	bitmap_free(theirs);
	bitmap_free(state->bits);				/* warns */
}

static struct state *state_new(void)
{
	char *scratch __free(kfree) = kmalloc(8, GFP_KERNEL);
	struct state *state = kzalloc(sizeof(*state), GFP_KERNEL);
	char *name = kstrdup("name", GFP_KERNEL);
	char *line = kmalloc(80, GFP_KERNEL);

	state->name = name;
	state->table = kvcalloc(8, 8, GFP_KERNEL);
	kfree(line);
	return state;
}
