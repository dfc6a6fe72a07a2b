// SPDX-License-Identifier: GPL-2.0
/*
 * addresses create|destroy
 * addresses add|delete|check|time NET COUNT
 *
 * Runs in the guest, and keeps the first COUNT addresses of 10.NET.0.0/16 in an
 * ipset of type hash:ip. It sends what "ipset restore" would, with no text to parse.
 */

#include <arpa/inet.h>
#include <linux/netfilter.h>
#include <linux/netfilter/ipset/ip_set.h>
#include <linux/netfilter/nfnetlink.h>
#include <stdlib.h>
#include <sys/utsname.h>

#include "netlink.h"
#include "timed.h"

#define REVISION	5	/* of hash:ip; the first that takes a seed, from Linux 5.11 */
#define HOSTS		65536

static uint32_t first, count, listed;

static void begin_command(int command, int flags)
{
	struct nfgenmsg header = { .nfgen_family = AF_INET };

	begin_request(NFNL_SUBSYS_IPSET << 8 | command, flags, &header, sizeof(header));
	put_u8(IPSET_ATTR_PROTOCOL, IPSET_PROTOCOL);
	put_string(IPSET_ATTR_SETNAME, "hosts");
}

static void create(void)
{
	struct utsname system;
	bool seeded = uname(&system) || strncmp(system.release, "5.10.", 5);
	struct nlattr *data;

	begin_command(IPSET_CMD_CREATE, NLM_F_CREATE | NLM_F_EXCL);
	put_string(IPSET_ATTR_TYPENAME, "hash:ip");
	put_u8(IPSET_ATTR_REVISION, seeded ? REVISION : REVISION - 1);
	put_u8(IPSET_ATTR_FAMILY, NFPROTO_IPV4);
	data = begin_nest(IPSET_ATTR_DATA);
	/* With a random seed, no two boots would fill the same buckets. */
	if (seeded)
		put_u32(IPSET_ATTR_INITVAL | NLA_F_NET_BYTEORDER, htonl(1));
	end_nest(data);
	end_request();
	transact(NULL);
}

static void destroy(void)
{
	begin_command(IPSET_CMD_DESTROY, 0);
	end_request();
	transact(NULL);
}

/* NLM_F_EXCL makes it an error to add what is there, or to delete what is not. */
static void change(int command)
{
	struct nlattr *all, *data, *ip;
	uint32_t i = 0;

	while (i < count) {
		begin_command(command, NLM_F_EXCL);
		put_u32(IPSET_ATTR_LINENO, 0);
		all = begin_nest(IPSET_ATTR_ADT);
		for (; i < count && !nearly_full(); i++) {
			data = begin_nest(IPSET_ATTR_DATA);
			ip = begin_nest(IPSET_ATTR_IP);
			put_u32(IPSET_ATTR_IPADDR_IPV4 | NLA_F_NET_BYTEORDER, htonl(first + i));
			end_nest(ip);
			end_nest(data);
		}
		end_nest(all);
		end_request();
		if (i < count)
			pass_along();
	}
	transact(NULL);
}

static void tick_off(const struct nlmsghdr *reply)
{
	struct span all = attribute(attributes_of(reply, sizeof(struct nfgenmsg)), IPSET_ATTR_ADT);
	static bool seen[HOSTS];
	struct span data;
	uint32_t host;

	while ((data = next_attribute(&all, IPSET_ATTR_DATA)).start) {
		data = attribute(attribute(data, IPSET_ATTR_IP), IPSET_ATTR_IPADDR_IPV4);
		host = ntohl(*(const uint32_t *)data.start) - first;
		if (host >= HOSTS)
			continue;
		if (host >= count || seen[host])
			errx(1, "host %u is one too many", host);
		seen[host] = true;
		listed++;
	}
}

static void check(void)
{
	begin_command(IPSET_CMD_LIST, NLM_F_DUMP);
	end_request();
	transact(tick_off);
	if (listed != count)
		errx(1, "the set has %u of %u hosts", listed, count);
}

/* A new set, whose table must grow. */
static void add_and_delete(void)
{
	destroy();
	create();
	change(IPSET_CMD_ADD);
	change(IPSET_CMD_DEL);
}

int main(int argc, char **argv)
{
	open_netlink(NETLINK_NETFILTER);
	if (argc == 4) {
		first = 10 << 24 | atoi(argv[2]) << 16;
		count = atoi(argv[3]);
	}

	if (argc == 2 && !strcmp(argv[1], "create"))
		create();
	else if (argc == 2 && !strcmp(argv[1], "destroy"))
		destroy();
	else if (argc == 4 && !strcmp(argv[1], "add"))
		change(IPSET_CMD_ADD);
	else if (argc == 4 && !strcmp(argv[1], "delete"))
		change(IPSET_CMD_DEL);
	else if (argc == 4 && !strcmp(argv[1], "check"))
		check();
	else if (argc == 4 && !strcmp(argv[1], "time"))
		time_rounds(add_and_delete);
	else
		errx(2, "usage: addresses create|destroy, or add|delete|check|time NET COUNT");
	return 0;
}
