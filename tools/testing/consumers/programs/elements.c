// SPDX-License-Identifier: GPL-2.0
/*
 * elements create|destroy
 * elements add|delete|check|time NET COUNT
 *
 * Runs in the guest, and keeps the first COUNT addresses of 10.NET.0.0/16 in a set of
 * nftables. As "nft -f" does, it sends all of a change as one transaction.
 */

#define REQUESTS_SIZE	(2 << 20)

#include <arpa/inet.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <stdlib.h>

#include "netlink.h"
#include "timed.h"

#define TABLE		"filter"
#define SET		"hosts"
#define HOSTS		65536
#define IN_ONE_REQUEST	2000	/* an attribute has less than 64 KiB */

static uint32_t first, count, listed;

static void mark_batch(int type)
{
	struct nfgenmsg header = { .res_id = htons(NFNL_SUBSYS_NFTABLES) };

	begin_request(type, 0, &header, sizeof(header));
	end_request();
}

static void begin_command(int command, int flags)
{
	struct nfgenmsg header = { .nfgen_family = NFPROTO_IPV4 };

	begin_request(NFNL_SUBSYS_NFTABLES << 8 | command, flags, &header, sizeof(header));
}

/* Older kernels do not answer for the end of a batch, so its last command does. */
static void commit(void)
{
	struct nlmsghdr *last = request;

	mark_batch(NFNL_MSG_BATCH_END);
	request = last;
	transact(NULL);
}

static void change_table(int command)
{
	mark_batch(NFNL_MSG_BATCH_BEGIN);
	begin_command(command, 0);
	put_string(NFTA_TABLE_NAME, TABLE);
	end_request();
	if (command == NFT_MSG_NEWTABLE) {
		begin_command(NFT_MSG_NEWSET, NLM_F_CREATE | NLM_F_EXCL);
		put_string(NFTA_SET_TABLE, TABLE);
		put_string(NFTA_SET_NAME, SET);
		put_u32(NFTA_SET_ID, htonl(1));
		put_u32(NFTA_SET_KEY_LEN, htonl(sizeof(first)));
		end_request();
	}
	commit();
}

static void begin_elements(int command, int flags)
{
	begin_command(command, flags);
	put_string(NFTA_SET_ELEM_LIST_TABLE, TABLE);
	put_string(NFTA_SET_ELEM_LIST_SET, SET);
}

/* NLM_F_EXCL makes it an error to add what is there. */
static void change(int command)
{
	struct nlattr *all, *element, *key;
	uint32_t i = 0;

	mark_batch(NFNL_MSG_BATCH_BEGIN);
	while (i < count) {
		begin_elements(command, command == NFT_MSG_NEWSETELEM ? NLM_F_EXCL : 0);
		all = begin_nest(NFTA_SET_ELEM_LIST_ELEMENTS);
		do {
			element = begin_nest(NFTA_LIST_ELEM);
			key = begin_nest(NFTA_SET_ELEM_KEY);
			put_u32(NFTA_DATA_VALUE, htonl(first + i));
			end_nest(key);
			end_nest(element);
		} while (++i < count && i % IN_ONE_REQUEST);
		end_nest(all);
		end_request();
	}
	commit();
}

static void tick_off(const struct nlmsghdr *reply)
{
	struct span all = attribute(attributes_of(reply, sizeof(struct nfgenmsg)),
				    NFTA_SET_ELEM_LIST_ELEMENTS);
	static bool seen[HOSTS];
	struct span data;
	uint32_t host;

	while ((data = next_attribute(&all, NFTA_LIST_ELEM)).start) {
		data = attribute(attribute(data, NFTA_SET_ELEM_KEY), NFTA_DATA_VALUE);
		host = ntohl(*(const uint32_t *)data.start) - first;
		if (host >= HOSTS)
			continue;
		if (host >= count)
			errx(1, "host %u is one too many", host);
		/* A table that is resized during the dump may show an element twice. */
		listed += !seen[host];
		seen[host] = true;
	}
}

static void check(void)
{
	begin_elements(NFT_MSG_GETSETELEM, NLM_F_DUMP);
	end_request();
	transact(tick_off);
	if (listed != count)
		errx(1, "the set has %u of %u hosts", listed, count);
}

static void add_and_delete(void)
{
	change(NFT_MSG_NEWSETELEM);
	change(NFT_MSG_DELSETELEM);
}

int main(int argc, char **argv)
{
	int room = REQUESTS_SIZE;

	open_netlink(NETLINK_NETFILTER);
	if (setsockopt(netlink, SOL_SOCKET, SO_SNDBUFFORCE, &room, sizeof(room)))
		err(1, "setsockopt");
	if (argc == 4) {
		first = 10 << 24 | atoi(argv[2]) << 16;
		count = atoi(argv[3]);
	}

	if (argc == 2 && !strcmp(argv[1], "create"))
		change_table(NFT_MSG_NEWTABLE);
	else if (argc == 2 && !strcmp(argv[1], "destroy"))
		change_table(NFT_MSG_DELTABLE);
	else if (argc == 4 && !strcmp(argv[1], "add"))
		change(NFT_MSG_NEWSETELEM);
	else if (argc == 4 && !strcmp(argv[1], "delete"))
		change(NFT_MSG_DELSETELEM);
	else if (argc == 4 && !strcmp(argv[1], "check"))
		check();
	else if (argc == 4 && !strcmp(argv[1], "time"))
		time_rounds(add_and_delete);
	else
		errx(2, "usage: elements create|destroy, or add|delete|check|time NET COUNT");
	return 0;
}
