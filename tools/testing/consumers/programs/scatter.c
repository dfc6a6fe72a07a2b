// SPDX-License-Identifier: GPL-2.0
/*
 * scatter write|check WORKER COUNT DEVICE
 *
 * Runs in the guest. Writes every other one of the device's first 2 * COUNT blocks of
 * 4 KiB, out of order and past the page cache. The check wants zeros in the others.
 * COUNT is a power of two.
 */

#include <err.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "pattern.h"

#define BLOCK	4096L
#define WORDS	(BLOCK / sizeof(uint64_t))
#define STRIDE	389	/* odd, so that it reaches every block */

int main(int argc, char **argv)
{
	static uint64_t wanted[2 * WORDS] __attribute__((__aligned__(BLOCK)));
	static uint64_t got[2 * WORDS] __attribute__((__aligned__(BLOCK)));
	unsigned int worker, count, i, item;
	bool writing;
	int device;

	if (argc != 5)
		errx(2, "usage: scatter write|check WORKER COUNT DEVICE");
	writing = !strcmp(argv[1], "write");
	worker = atoi(argv[2]);
	count = atoi(argv[3]);
	device = open(argv[4], O_RDWR | O_DIRECT);
	if (device < 0)
		err(1, "%s", argv[4]);

	for (i = 0; i < count; i++) {
		item = i * STRIDE % count;
		make_pattern(wanted, WORDS, worker, item);
		if (writing) {
			if (pwrite(device, wanted, BLOCK, 2 * BLOCK * item) != BLOCK)
				err(1, "block %u", 2 * item);
		} else if (pread(device, got, sizeof(got), 2 * BLOCK * item) != sizeof(got) ||
			   memcmp(got, wanted, sizeof(got))) {
			errx(1, "block %u or the next is not as it was written", 2 * item);
		}
	}
	return 0;
}
