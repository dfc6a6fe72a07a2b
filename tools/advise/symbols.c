// SPDX-License-Identifier: GPL-2.0
/* The kernel's symbols and modules, and the role that each of its allocators has. */

#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "advise.h"

/* By role, without leading underscores and "_noprof". Each name is between spaces. */
static const char *const functions[NR_ROLES] = {
	[KMALLOC]	= " kmalloc kmalloc_node kmalloc_trace kmalloc_node_trace kmalloc_cache"
			  " kmalloc_cache_node kmalloc_large kmalloc_large_node kmemdup kstrdup"
			  " kmem_cache_alloc_trace kmem_cache_alloc_node_trace kmalloc_order"
			  " kmalloc_order_trace ",
	[CACHE_ALLOC]	= " kmem_cache_alloc kmem_cache_alloc_node ",
	[LRU_ALLOC]	= " kmem_cache_alloc_lru ",
	[KVMALLOC]	= " kvmalloc_node ",
	[POOL_ALLOC]	= " mempool_alloc ",
	[RESIZE]	= " krealloc krealloc_node_align kvrealloc kvrealloc_node_align ",
	/* No function of lib/ takes a probe, but bitmap_free() only jumps to kfree(). */
	[FREE]		= " kfree bitmap_free ",
	[CACHE_FREE]	= " kmem_cache_free ",
	[OTHER_FREE]	= " kvfree kvfree_atomic kvfree_sensitive kfree_sensitive kfree_const"
			  " kfree_link ",
	[POOL_FREE]	= " mempool_free mempool_free_slab mempool_kfree mempool_kvfree ",
	[RCU_FREE]	= " kvfree_call_rcu ",
	[ARRAY_FREE]	= " kfree_strarray ",
	[UNTRACED]	= " kmem_cache_alloc_bulk kmem_cache_free_bulk mempool_alloc_bulk"
			  " mempool_free_bulk kfree_nolock kfree_call_rcu_nolock ",
};

static struct symbol *symbols;
static size_t nr_symbols, room;

static enum role role_of(const char *name)
{
	char word[48], *suffix;

	name += strspn(name, "_");
	if (!strchr("kmb", *name) ||
	    snprintf(word, sizeof(word), " %s ", name) >= (int)sizeof(word))
		return NO_ROLE;
	suffix = strstr(word, "_noprof ");
	if (suffix)
		memcpy(suffix, " ", 2);
	for (enum role role = 0; role < NR_ROLES; role++) {
		if (functions[role] && strstr(functions[role], word))
			return role;
	}
	return NO_ROLE;
}

/* @name is as the kernel has it. */
struct module *module_named(const char *name)
{
	struct module **link = &findings.modules;
	char *word = escaped(name);

	while (*link && strcmp((*link)->name, word))
		link = &(*link)->next;
	if (*link) {
		free(word);
	} else {
		*link = zeroed(sizeof(**link));
		(*link)->name = word;
	}
	return *link;
}

/* A line is "ADDRESS TYPE NAME", and for a module's "\t[MODULE]". */
static void parse(char *line, bool only_unread)
{
	static struct module *last;
	struct symbol symbol = { .address = strtoull(line, &line, 16) };
	char type, *name, *module;

	if (!symbol.address || strlen(line) < 4)
		return;
	type = line[1];
	name = line + 3;
	name[strcspn(name, "\n")] = '\0';
	module = strstr(name, "\t[");
	if (module) {
		*module = '\0';
		module += 2;
		*strchrnul(module, ']') = '\0';
		if (!last || strcmp(last->name, module))
			last = module_named(module);
		symbol.module = last;
	}
	symbol.text = strchr("tTwW", type);
	if (only_unread && !(module && last->unread))
		return;
	/* The padding before a function has a symbol of its own. */
	if (!(module || symbol.text) || !strncmp(name, "__pfx_", 6) || !strncmp(name, "__cfi_", 6))
		return;

	symbol.name = escaped(name);
	findings.has_variables |= !symbol.text;
	if (module)
		last->has_text |= symbol.text;
	else if (type == 'T')
		symbol.role = role_of(name);
	if (nr_symbols == room) {
		room = 2 * room ?: 4096;
		symbols = resize(symbols, room, sizeof(*symbols));
	}
	symbols[nr_symbols++] = symbol;
}

/* Of several names for one address the last counts, so the most telling go last. */
static int compare(const void *first, const void *second)
{
	const struct symbol *a = first, *b = second;

	if (a->address != b->address)
		return a->address < b->address ? -1 : 1;
	return a->text - b->text ?: (int)a->role - (int)b->role ?:
	       (int)strlen(a->name) - (int)strlen(b->name);
}

static void load(bool only_unread)
{
	FILE *file = kernel_symbols();
	char *line = NULL;
	size_t size = 0;

	while (getline(&line, &size, file) > 0)
		parse(line, only_unread);
	free(line);
	fclose(file);
	if (!nr_symbols)
		errx(EXIT_ERROR, "/proc/kallsyms hides its addresses; see kernel.kptr_restrict");
	qsort(symbols, nr_symbols, sizeof(*symbols), compare);
}

void symbols_read(void)
{
	load(false);
}

/* Drop the symbols of the modules that have gone, and read those of the new ones. */
void symbols_refresh(void)
{
	size_t kept = 0;

	for (size_t i = 0; i < nr_symbols; i++) {
		const struct module *module = symbols[i].module;

		if (!module || !(module->gone || module->unread))
			symbols[kept++] = symbols[i];
	}
	nr_symbols = kept;
	for (struct module *module = findings.modules; module; module = module->next)
		module->has_text &= !module->unread;
	load(true);
	/* One that has gone again by now stays unread. */
	for (struct module *module = findings.modules; module; module = module->next)
		module->unread &= !module->has_text;
}

const struct symbol *symbols_all(size_t *count)
{
	*count = nr_symbols;
	return symbols;
}

/* The last symbol at or before @address. */
const struct symbol *symbol_before(u64 address)
{
	size_t low = 0, high = nr_symbols;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (symbols[middle].address <= address)
			low = middle + 1;
		else
			high = middle;
	}
	return low ? &symbols[low - 1] : NULL;
}

const struct symbol *function_of(u64 address)
{
	const struct symbol *symbol = symbol_before(address);

	if (!symbol || !symbol->text ||
	    (symbol->module && (symbol->module->gone || symbol->module->unread)))
		return NULL;
	if (symbol + 1 < symbols + nr_symbols && symbol[1].text &&
	    symbol[1].module == symbol->module)
		return symbol;
	/* Nothing says where a module's last function ends, and another module may follow. */
	return address / PAGE_BYTES == symbol->address / PAGE_BYTES ? symbol : NULL;
}
