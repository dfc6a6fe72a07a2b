/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_TOP_H
#define SHALLOC_TOP_H

#include <linux/types.h>
#include <stdbool.h>
#include <stddef.h>
#include <time.h>

/* What a row can hold: text, then counts from debugfs, then what is derived. */
enum field {
	NAME,
	KIND,
	FLAGS,
	MODULE,
	REASON,
	WAY,
	STATE,
	STACK,
	NR_TEXTS,
	SIZE = NR_TEXTS,
	LIVE,
	HELD,
	BLOCKS,
	LIMIT,
	FAILURES,
	PEAK,
	REPORTS,
	SERVED,
	PASSED,
	TRIAL,
	HANDED_OFF,
	KEPT,
	HEADER,
	ACCOUNT,
	DMA,
	RECLAIM,
	LRU,
	NODE,
	CACHE,
	FIRST_DERIVED,
	USE = FIRST_DERIVED,
	BYTE_RATE,
	BLOCK_RATE,
	GROWTH,
	NR_FIELDS
};

enum view_id {
	HEAPS, MODULES, CLASSES, SITES, CACHES, ROUTES, PROFILE,
	NR_VIEWS, ALL_VIEWS = NR_VIEWS
};

union value {
	char *text;
	__u64 count;
	double derived;		/* NAN if it is not known */
};

struct row {
	union value of[NR_FIELDS];
	bool absent[NR_FIELDS];	/* optional fields that an older module does not have */
	size_t line;		/* tells rows of one name apart */
};

struct table {
	struct row *rows;
	size_t count;
};

struct snapshot {
	double time;		/* monotonic, in seconds */
	double interval;	/* since the one before, or NAN */
	struct row total;
	bool has_converted;	/* in @total; copies from an older module lack them */
	struct table tables[NR_VIEWS];
};

struct column {
	enum field field;
	const char *key;	/* in JSON, and in debugfs unless it is derived */
	const char *title;	/* NULL keeps it off the screen */
	bool optional;
};

struct view {
	const char *name;		/* of its file in debugfs, too */
	const struct column *columns;	/* up to one without a key */
	bool optional;			/* an older module has no such file */
};

struct order {
	const char *name;
	char key;
	enum field field;
};

struct options {
	const char *folder;	/* NULL for the running kernel's */
	enum view_id view;
	const struct order *order;
	bool reverse;
	double delay;
};

static inline bool is_shown(const struct options *options, enum view_id view)
{
	return options->view == ALL_VIEWS || options->view == view;
}

static inline struct timespec timespec_of(double seconds)
{
	time_t whole = seconds;

	return (struct timespec) { .tv_sec = whole, .tv_nsec = (seconds - whole) * 1e9 };
}

/* views.c */
extern const struct view views[NR_VIEWS], totals, converted;
extern const struct order orders[];
void sort_tables(struct snapshot *snapshot, const struct options *options);

/* debugfs.c */
const char *debugfs_folder(void);
void debugfs_explain(void);

/* parse.c */
void parse_folder(const char *folder, struct snapshot *snapshot);

/* snapshot.c */
double now(void);
void snapshot_update(struct snapshot *snapshot, const struct options *options);

/* text.c and json.c. A @height or @width of 0 is no limit. */
void print_text(const struct snapshot *snapshot, const struct options *options,
		size_t height, int width);
void print_json(const struct snapshot *snapshot, const struct options *options);

/* screen.c */
void run_screen(struct options *options);

#endif /* SHALLOC_TOP_H */
