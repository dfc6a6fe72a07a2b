// SPDX-License-Identifier: GPL-2.0
/*
 * Find the watched modules' calls of the allocator in their x86-64 code, and
 * put probes where the kernel's own events would name the wrong caller.
 *
 * The code is searched, not decoded: bytes that read as a call of an allocator
 * and are none would have to match in 40 bits.
 */

#include <err.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "advise.h"

#define OP_CALL			0xe8
#define OP_JUMP			0xe9
#define OP_TRAP			0xcc
#define LOAD_FIRST_ARGUMENT	"\x48\x8b\x3d"	/* mov OFFSET(%rip), %rdi */
#define LOAD_BYTES		7
#define LOAD_REACH		64		/* bytes before its call */
#define MOST_FUNCTION_BYTES	65536
#define PADDING_BYTES		256		/* in a row, which no function has */

/*
 * With retbleed=stuff, the kernel points each call at an instruction that it has
 * put just before the function: sar $5, %gs:DEPTH, which counts the call.
 */
#define COUNT_CALL		"\x65\x48\xc1"
#define COUNT_MOST_BYTES	64

struct by_return {
	u64 address;
	struct site *site;
};

static struct map sites = { sizeof(struct by_return) };

/* The address that four bytes of an instruction give, when added to @base. */
static u64 operand(const unsigned char *code, u64 base)
{
	int32_t offset;

	memcpy(&offset, code, sizeof(offset));
	return base + offset;
}

static const struct symbol *function_at(u64 address)
{
	const struct symbol *symbol = symbol_before(address);

	return symbol && symbol->text && symbol->address == address ? symbol : NULL;
}

/* The function that a call or a jump to @address enters. */
static const struct symbol *function_entered_at(u64 address)
{
	const struct symbol *function = function_at(address);
	char code[sizeof(COUNT_CALL) - 1];

	if (function)
		return function;
	function = symbol_before(address + COUNT_MOST_BYTES);
	if (!function || function->address < address || !kernel_read(address, code, sizeof(code)) ||
	    memcmp(code, COUNT_CALL, sizeof(code)))
		return NULL;
	/* A short function may lie between the two. */
	while (!function_at(address) && address < function->address)
		address++;
	return function_at(address);
}

/* Where the call that returns to this address led, or 0 if it was no direct call. */
static u64 target_before(u64 return_address)
{
	unsigned char code[CALL_BYTES];

	if (!kernel_read(return_address - CALL_BYTES, code, sizeof(code)) || code[0] != OP_CALL)
		return 0;
	return operand(code + 1, return_address);
}

/* What the call that returns to this address called, or NULL if it went through a pointer. */
const struct symbol *callee_before(u64 return_address)
{
	const struct symbol *callee = function_entered_at(target_before(return_address));

	return callee && !strstr(callee->name, "_indirect_") ? callee : NULL;
}

/* Whether it was a direct call, but of no function that we know: the kernel has patched it. */
bool callee_is_unknown(u64 return_address)
{
	u64 target = target_before(return_address);

	return target && !function_entered_at(target);
}

struct site *site_returning_to(u64 address)
{
	const struct by_return *found = map_find(&sites, address);

	return found && !found->site->module->gone ? found->site : NULL;
}

struct site *site_add(u64 return_address, const struct symbol *function, const char *callee,
		      enum role role)
{
	struct site *site = zeroed(sizeof(*site));

	site->address = return_address - CALL_BYTES;
	site->offset = site->address - function->address;
	site->function = function->name;
	site->module = function->module;
	site->callee = callee;
	site->role = role;
	site->next = findings.sites;
	findings.sites = site;
	findings.has_role[role] = true;
	((struct by_return *)map_add(&sites, return_address))->site = site;
	return site;
}

/* The variable from which the call at @offset takes its first argument, if that is plain. */
static u64 first_argument(const unsigned char *code, size_t offset, u64 start)
{
	for (size_t back = CALL_BYTES; back <= offset && back <= LOAD_REACH; back++) {
		const unsigned char *at = code + offset - back;
		u64 address = start + offset - back;

		if (*at == OP_CALL && function_entered_at(operand(at + 1, address + CALL_BYTES)))
			break;
		if (back >= LOAD_BYTES && !memcmp(at, LOAD_FIRST_ARGUMENT, 3))
			return operand(at + 3, address + LOAD_BYTES);
	}
	return 0;
}

static bool is_exit(const struct symbol *function)
{
	return !strcmp(function->name, "cleanup_module") ||
	       (function[-1].address == function->address && is_exit(function - 1));
}

static void search(const struct symbol *function, const unsigned char *code, size_t size, bool last)
{
	for (size_t i = 0; i + CALL_BYTES <= size; i++) {
		u64 end = function->address + i + CALL_BYTES;
		bool branch = code[i] == OP_CALL || code[i] == OP_JUMP;
		u64 address = operand(code + i + 1, branch ? end : 0);
		const struct symbol *target = branch ? function_entered_at(address) :
						       function_at(address);
		struct site *site;

		if (!target || !target->role)
			continue;
		if (!branch) {
			findings.lent[target->role] = true;
			continue;
		}
		site = site_add(end, function, target->name, target->role);
		site->tail = code[i] == OP_JUMP;
		site->in_last_function = last;
		site->in_exit = is_exit(function);
		if (site->role == CACHE_ALLOC || site->role == LRU_ALLOC)
			site->variable = first_argument(code, i, function->address);
	}
}

/*
 * Only a cache that converted code has made is shalloc's. Its variable tells whose it
 * is. Where variables have no symbols, any cache may be, and a free of it is followed.
 */
static bool has_foreign_cache(const struct site *site)
{
	const struct symbol *variable = symbol_before(site->variable);

	if (site->role != CACHE_ALLOC || !site->variable || !findings.has_variables)
		return false;
	return !variable || variable->text || !variable->module->watched;
}

/* The bytes before the padding that ends a module's code. */
static size_t unpadded(const unsigned char *code, size_t size)
{
	for (size_t i = 0, run = 0; i < size; i++) {
		run = code[i] == 0 || code[i] == OP_TRAP ? run + 1 : 0;
		if (run == PADDING_BYTES)
			return i + 1;
	}
	return size;
}

void sites_find(void)
{
	static unsigned char code[MOST_FUNCTION_BYTES];
	size_t count;
	const struct symbol *symbols = symbols_all(&count);

	for (size_t i = 0; i < count; i++) {
		const struct symbol *function = &symbols[i];
		size_t size = sizeof(code), used;
		bool followed = false;

		if (!function->text || !function->module || !function->module->watched)
			continue;
		if (i + 1 < count && function[1].address - function->address < size) {
			size = function[1].address - function->address;
			followed = function[1].text && function[1].module == function->module;
		}
		if (!kernel_read(function->address, code, size))
			errx(EXIT_ERROR, "cannot read the code of %s", function->module->name);
		used = unpadded(code, size);
		search(function, code, used, !followed || used < size);
	}
	for (struct site *site = findings.sites; site; site = site->next)
		site->foreign_cache = has_foreign_cache(site);
}

static void probe_function(const char *name)
{
	if (!trace_probe(EVENT_ENTRY, name))
		errx(EXIT_ERROR, "the kernel refuses a probe on %s()", name);
}

static bool probe_at(enum event_kind kind, u64 address)
{
	char place[24];

	snprintf(place, sizeof(place), "%#" PRIx64, address);
	return trace_probe(kind, place);
}

static bool probe_site(const struct site *site)
{
	bool wrapped = site->role == KVMALLOC || site->role == POOL_ALLOC || site->role == RESIZE;

	if (site->tail ? !allocates(site->role) && !frees(site->role) :
			 !wrapped && site->role != ARRAY_FREE)
		return true;
	/*
	 * A probe in a module's last function can crash the kernel, as it does 6.12:
	 * can_optimize() takes that function to fill its page, and decodes the
	 * padding until it runs into the guard page behind.
	 */
	if (site->in_last_function)
		return false;
	/* The kernel may patch the next instruction, and then refuses a probe there. */
	return (wrapped && !site->tail &&
		probe_at(EVENT_RETURN, site->address + CALL_BYTES)) ||
	       probe_at(EVENT_CALL, site->address);
}

/* Gives up early when *@stop is set. */
void sites_probe(const volatile int *stop)
{
	size_t count;
	const struct symbol *symbols = symbols_all(&count);

	for (size_t i = 0; i < count; i++) {
		enum role role = symbols[i].role;

		if (role == RESIZE || (role >= OTHER_FREE && role <= RCU_FREE))
			probe_function(symbols[i].name);
	}
	for (struct site *site = findings.sites; site && !*stop; site = site->next)
		site->unprobed = !probe_site(site);
}
