// SPDX-License-Identifier: GPL-2.0
/*
 * A trace instance of our own, with the slab allocator's events and some
 * kprobes. The CPUs' buffers are merged by time, and handed to follow().
 */

#include <err.h>
#include <errno.h>
#include <kbuffer.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <tracefs.h>
#include <unistd.h>

#include "advise.h"

#define PREFIX		"shalloc_advise_"	/* then our pid: the instance, and the probes */
#define MOST_BUFFER_KIB	32768			/* for one CPU */
#define MEMORY_DIVISOR	8			/* of what is free, for all of them */

/* An event is readable a moment after its time. Newer ones wait for the next pass. */
#define SETTLE_SECONDS	0.01

/* In every event's common_flags. */
#define IN_HARDIRQ	0x08
#define IN_SOFTIRQ	0x10

enum field { PID, FLAGS, IP, CALLER, POINTER, SECOND, ASKED, SIZE, GFP, NID, ACCOUNTED, NAME,
	     NR_FIELDS };

static const char *const field_names[NR_FIELDS] = {
	"common_pid", "common_flags", "__probe_ip", "call_site", "ptr", "vec", "bytes_req",
	"bytes_alloc", "gfp_flags", "node", "accounted", "name",
};

static struct source {
	const char *system, *name;
	const char *arguments;		/* of a probe, named as the fields above are */
	bool exists;
	int id;
	const struct tep_format_field *fields[NR_FIELDS];
} sources[NR_EVENT_KINDS] = {
	[EVENT_KMALLOC]		= { "kmem", "kmalloc" },
	[EVENT_CACHE_ALLOC]	= { "kmem", "kmem_cache_alloc" },
	[EVENT_KFREE]		= { "kmem", "kfree" },
	[EVENT_CACHE_FREE]	= { "kmem", "kmem_cache_free" },
	[EVENT_SOFTIRQ]		= { "irq", "softirq_entry" },
	[EVENT_MODULE_LOAD]	= { "module", "module_load" },
	[EVENT_MODULE_FREE]	= { "module", "module_free" },
	[EVENT_KMALLOC_NODE]	= { "kmem", "kmalloc_node" },
	[EVENT_CACHE_ALLOC_NODE] = { "kmem", "kmem_cache_alloc_node" },
	[EVENT_ENTRY]		= { NULL, "advise_entry", "call_site=$stack0 ptr=%di vec=%si" },
	[EVENT_CALL]		= { NULL, "advise_call", "call_site=$stack0 ptr=%di vec=%si" },
	[EVENT_RETURN]		= { NULL, "advise_return", "ptr=%ax" },
};

struct stream {
	unsigned int cpu;
	int file;
	struct kbuffer *buffer;
	void *record;			/* the next, or NULL if none has been read */
	unsigned long long time;	/* of that */
	char page[PAGE_BYTES];
};

static char *group;
static struct tracefs_instance *instance;
static struct tep_handle *formats;
static struct stream *streams;
static size_t nr_streams;

/* Up to this time, some CPU's events are missing. */
static unsigned long long gap_end;

static bool command(const char *line)
{
	return tracefs_instance_file_append(NULL, "kprobe_events", line) > 0;
}

/* The probes can go only once no instance has them. */
static void remove_all(const char *name, struct tracefs_instance *doomed)
{
	char line[96];

	if (!doomed || tracefs_instance_destroy(doomed))
		return;
	for (enum event_kind kind = EVENT_ENTRY; kind < NR_EVENT_KINDS; kind++) {
		snprintf(line, sizeof(line), "-:%s/%s", name, sources[kind].name);
		command(line);
	}
}

static void clean_up(void)
{
	while (nr_streams)
		close(streams[--nr_streams].file);
	remove_all(group, instance);
	instance = NULL;
}

/* What a run has left that was ended by SIGKILL. */
static int remove_if_stale(const char *name, void *unused)
{
	int pid = strncmp(name, PREFIX, strlen(PREFIX)) ? 0 : atoi(name + strlen(PREFIX));

	if (pid > 0 && (pid == getpid() || (kill(pid, 0) && errno == ESRCH)))
		remove_all(name, tracefs_instance_alloc(NULL, name));
	return 0;
}

static void set(const char *file, const char *value)
{
	if (tracefs_instance_file_write(instance, file, value) < 0)
		err(EXIT_ERROR, "cannot set the trace's %s to %s", file, value);
}

void trace_open(void)
{
	tracefs_set_loglevel(TEP_LOG_NONE);
	if (tracefs_tracing_dir_is_mounted(false, NULL) <= 0)
		errx(EXIT_ERROR,
		     "tracefs is not mounted; try: mount -t tracefs nodev /sys/kernel/tracing");
	if (!tracefs_file_exists(NULL, "kprobe_events"))
		errx(EXIT_ERROR, "this kernel lacks CONFIG_KPROBE_EVENTS");
	tracefs_instances_walk(remove_if_stale, NULL);

	group = printed(PREFIX "%d", getpid());
	instance = tracefs_instance_create(group);
	if (!instance)
		err(EXIT_ERROR, "cannot make a trace instance");
	atexit(clean_up);
	set("tracing_on", "0");
	/* The default clock does not order the events of different CPUs. */
	set("trace_clock", "mono");
	set("options/overwrite", "1");
}

/*
 * @place is a function's name or an address. All probes of a kind make one event.
 * The kernel takes two at different addresses for the same, unless an argument differs.
 */
bool trace_probe(enum event_kind kind, const char *place)
{
	static unsigned int serial;
	struct source *source = &sources[kind];
	char *line = printed("p:%s/%s %s %s serial=\\%u:u8", group, source->name, place,
			     source->arguments, serial++);
	bool made = command(line);

	free(line);
	source->system = group;
	source->exists |= made;
	return made;
}

static void enable(struct source *source)
{
	static const char nothing[] = "print fmt: \"\"\n";
	const char *system = source->system, *name = source->name;
	char *text = tracefs_event_file_read(instance, system, name, "format", NULL);
	char *end = text ? strstr(text, "print fmt:") : NULL, *format;
	struct tep_event *event = NULL;

	/* An old library need not understand how a new kernel prints its events. */
	if (end) {
		format = printed("%.*s%s", (int)(end - text), text, nothing);
		tep_parse_format(formats, &event, format, strlen(format), system);
		free(format);
	}
	free(text);
	if (!event)
		errx(EXIT_ERROR, "the kernel has no trace event %s:%s", system, name);
	if (tracefs_event_file_write(instance, system, name, "enable", "1") < 0)
		err(EXIT_ERROR, "cannot enable the trace event %s", name);
	source->id = event->id;
	for (enum field field = 0; field < NR_FIELDS; field++)
		source->fields[field] = tep_find_any_field(event, field_names[field]);
}

static void open_streams(void)
{
	long cpus = sysconf(_SC_NPROCESSORS_CONF);
	long kib = sysconf(_SC_AVPHYS_PAGES) / MEMORY_DIVISOR / cpus * (PAGE_BYTES / 1024);
	char name[48];

	if (kib > MOST_BUFFER_KIB)
		kib = MOST_BUFFER_KIB;
	/* Failing this, the default will have to do: a loss is reported. */
	if (kib > tracefs_instance_get_buffer_size(instance, 0))
		tracefs_instance_set_buffer_size(instance, kib, -1);
	streams = zeroed(cpus * sizeof(*streams));
	for (unsigned int cpu = 0; cpu < cpus; cpu++) {
		struct stream *stream = &streams[nr_streams];

		snprintf(name, sizeof(name), "per_cpu/cpu%u/trace_pipe_raw", cpu);
		stream->cpu = cpu;
		stream->file = tracefs_instance_file_open(instance, name,
							  O_RDONLY | O_NONBLOCK | O_CLOEXEC);
		stream->buffer = kbuffer_alloc(KBUFFER_LSIZE_8, KBUFFER_ENDIAN_LITTLE);
		if (stream->file < 0 || !stream->buffer)
			err(EXIT_ERROR, "cannot open the trace's %s", name);
		nr_streams++;
	}
}

static enum event_kind plain_kind(const struct source *source)
{
	enum event_kind kind = source - sources;

	if (kind == EVENT_KMALLOC_NODE)
		return EVENT_KMALLOC;
	return kind == EVENT_CACHE_ALLOC_NODE ? EVENT_CACHE_ALLOC : kind;
}

void trace_start(void)
{
	formats = tep_alloc();
	if (!formats)
		errx(EXIT_ERROR, "out of memory");
	open_streams();
	for (struct source *source = sources; source < sources + NR_EVENT_KINDS; source++) {
		if (plain_kind(source) != source - sources)
			source->exists = tracefs_event_file_exists(instance, source->system,
								   source->name, "format");
		if (source->exists || source < sources + EVENT_KMALLOC_NODE)
			enable(source);
	}
	set("tracing_on", "1");
}

/* 0 if this kernel's event has no such field. */
static u64 number(const struct source *source, const char *record, enum field which)
{
	const struct tep_format_field *field = source->fields[which];
	u64 value = 0;

	if (field && field->size == 8)
		memcpy(&value, record + field->offset, 8);
	else if (field && field->size == 4)
		memcpy(&value, record + field->offset, 4);
	else if (field)
		value = (unsigned char)record[field->offset];
	return value;
}

static void deliver(const struct stream *stream)
{
	const char *record = stream->record;
	const struct source *source = sources;
	int id = *(const uint16_t *)record;
	u64 flags, name;

	while (source->id != id) {
		if (++source == sources + NR_EVENT_KINDS)
			return;
	}
	flags = number(source, record, FLAGS);
	/* The field of a string has the string's offset in its lower half. */
	name = number(source, record, NAME) & 0xffff;
	follow(&(struct event) {
		.kind = plain_kind(source),
		.cpu = stream->cpu,
		.pid = number(source, record, PID),
		.softirq = flags & IN_SOFTIRQ,
		.hardirq = flags & IN_HARDIRQ,
		.ip = number(source, record, IP),
		.caller = number(source, record, CALLER),
		.pointer = number(source, record, POINTER),
		.second = number(source, record, SECOND),
		.asked = number(source, record, ASKED),
		.size = number(source, record, SIZE),
		.gfp = number(source, record, GFP),
		.has_node = source->fields[NID] && (int)number(source, record, NID) >= 0,
		.accounted = number(source, record, ACCOUNTED),
		.name = name ? record + name : NULL,
	});
}

static void refill(struct stream *stream)
{
	while (!stream->record) {
		ssize_t size = read(stream->file, stream->page, sizeof(stream->page));

		/* A CPU that has never been online has no buffer. */
		if (size < 0 && errno != EAGAIN && errno != EINTR && errno != ENODEV)
			err(EXIT_ERROR, "cannot read the trace");
		if (size <= 0)
			return;
		kbuffer_load_subbuffer(stream->buffer, stream->page);
		stream->record = kbuffer_read_event(stream->buffer, &stream->time);
		if (kbuffer_missed_events(stream->buffer)) {
			/* Any address may have changed hands meanwhile. */
			follow_forget();
			if (stream->time > gap_end)
				gap_end = stream->time;
		}
	}
}

/* Deliver the events up to a time, or as many as take about a tenth of a second. */
static bool read_until(unsigned long long end)
{
	long budget = 1000000;

	for (size_t i = 0; i < nr_streams; i++)
		refill(&streams[i]);
	while (budget > 0) {
		unsigned long long until = end;
		struct stream *first = NULL;

		/* The earliest stream has its turn until the second earliest is due. */
		for (struct stream *stream = streams; stream < streams + nr_streams; stream++) {
			if (!stream->record || stream->time > until)
				continue;
			if (first && first->time <= stream->time) {
				until = stream->time;
			} else {
				until = first ? first->time : end;
				first = stream;
			}
		}
		if (!first)
			return false;
		do {
			if (first->time >= gap_end)
				deliver(first);
			else
				findings.lost++;
			first->record = kbuffer_next_event(first->buffer, &first->time);
			refill(first);
		} while (--budget > 0 && first->record && first->time <= until);
	}
	return true;
}

/* Returns whether there is more to read at once. */
bool trace_read(void)
{
	return read_until((now() - SETTLE_SECONDS) * 1e9);
}

static u64 lost_on(unsigned int cpu)
{
	static const char *const keys[] = {
		"\noverrun:", "\ncommit overrun:", "\ndropped events:",
	};
	char *name = printed("per_cpu/cpu%u/stats", cpu);
	char *stats = tracefs_instance_file_read(instance, name, NULL);
	u64 lost = 0;

	for (size_t i = 0; stats && i < ARRAY_SIZE(keys); i++) {
		const char *line = strstr(stats, keys[i]);

		lost += line ? strtoull(line + strlen(keys[i]), NULL, 10) : 0;
	}
	free(stats);
	free(name);
	return lost;
}

/* Each line of the profile has an event's name, its hits and its misses. */
static u64 missed_probes(void)
{
	char *profile = tracefs_instance_file_read(NULL, "kprobe_profile", NULL);
	unsigned long long misses;
	u64 sum = 0;

	for (const char *line = profile; line && (line = strstr(line, " advise_")); line++) {
		if (sscanf(line, "%*s %*u %llu", &misses) == 1)
			sum += misses;
	}
	free(profile);
	return sum;
}

void trace_stop(void)
{
	set("tracing_on", "0");
	while (read_until(ULLONG_MAX))
		;
	for (size_t i = 0; i < nr_streams; i++)
		findings.lost += lost_on(streams[i].cpu);
	findings.missed = missed_probes();
	clean_up();
}
