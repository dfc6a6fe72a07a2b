// SPDX-License-Identifier: GPL-2.0
/*
 * flows create|destroy
 * flows add|delete|check|time NET COUNT
 *
 * Runs in the guest, and keeps a UDP flow from each of the first COUNT addresses of
 * 10.NET.0.0/16 in a datapath of Open vSwitch. As from ovs-vswitchd, each flow comes
 * with a mask and an identifier. Its action names a port that is not there, so the
 * packets with which it is checked end in the datapath.
 */

#include <arpa/inet.h>
#include <linux/genetlink.h>
#include <linux/if_packet.h>
#include <linux/ip.h>
#include <linux/openvswitch.h>
#include <linux/udp.h>
#include <net/if.h>
#include <stdlib.h>

#include "netlink.h"
#include "timed.h"

#define DATAPATH	"switch"
#define SERVER		0x0aff0001
#define SERVICE		9

static const struct ovs_key_ethernet macs = { { 2, 0, 0, 0, 0, 1 }, { 2, 0, 0, 0, 0, 2 } };

static int family, datapath;
static uint32_t first, count, checked;

struct header {
	struct genlmsghdr generic;
	struct ovs_header ovs;
};

static void note_family(const struct nlmsghdr *reply)
{
	struct span id = attribute(attributes_of(reply, GENL_HDRLEN), CTRL_ATTR_FAMILY_ID);

	family = *(const uint16_t *)id.start;
}

static void find_family(const char *name)
{
	struct genlmsghdr header = { CTRL_CMD_GETFAMILY, 1 };

	begin_request(GENL_ID_CTRL, 0, &header, sizeof(header));
	put_string(CTRL_ATTR_FAMILY_NAME, name);
	end_request();
	transact(note_family);
}

static void change_datapath(int command)
{
	struct header header = { { command, OVS_DATAPATH_VERSION } };

	find_family(OVS_DATAPATH_FAMILY);
	begin_request(family, 0, &header, sizeof(header));
	put_string(OVS_DP_ATTR_NAME, DATAPATH);
	put_u32(OVS_DP_ATTR_UPCALL_PID, 0);
	end_request();
	transact(NULL);
}

static uint32_t port_of(uint32_t host)
{
	return 1 + host % 60000;
}

static void put_match(int type, uint32_t port, const struct ovs_key_ethernet *ethernet,
		      uint16_t protocol, const struct ovs_key_ipv4 *ip, uint16_t service)
{
	struct ovs_key_udp udp = { service, service };
	struct nlattr *match = begin_nest(type);

	put_u32(OVS_KEY_ATTR_IN_PORT, port);
	put(OVS_KEY_ATTR_ETHERNET, ethernet, sizeof(*ethernet));
	put(OVS_KEY_ATTR_ETHERTYPE, &protocol, sizeof(protocol));
	put(OVS_KEY_ATTR_IPV4, ip, sizeof(*ip));
	put(OVS_KEY_ATTR_UDP, &udp, sizeof(udp));
	end_nest(match);
}

static void put_flow(uint32_t host)
{
	static const struct ovs_key_ethernet any_macs;
	struct ovs_key_ipv4 ip = { htonl(host), htonl(SERVER), IPPROTO_UDP };
	struct ovs_key_ipv4 ip_mask = { ~0, ~0, 0xff, .ipv4_frag = 0xff };
	struct nlattr *actions;

	put_match(OVS_FLOW_ATTR_KEY, OVSP_LOCAL, &macs, htons(ETH_P_IP), &ip, htons(SERVICE));
	put_match(OVS_FLOW_ATTR_MASK, ~0, &any_macs, 0xffff, &ip_mask, 0xffff);
	actions = begin_nest(OVS_FLOW_ATTR_ACTIONS);
	put_u32(OVS_ACTION_ATTR_OUTPUT, port_of(host));
	end_nest(actions);
}

static void request_flows(int command, void (*visit)(const struct nlmsghdr *reply))
{
	struct header header = { { command, OVS_FLOW_VERSION }, { datapath } };
	bool new = command == OVS_FLOW_CMD_NEW;
	uint32_t id[4] = {}, i;

	find_family(OVS_FLOW_FAMILY);
	for (i = 0; i < count; i++) {
		id[0] = first + i;
		begin_request(family, new ? NLM_F_CREATE | NLM_F_EXCL : 0, &header, sizeof(header));
		put(OVS_FLOW_ATTR_UFID, id, sizeof(id));
		if (new)
			put_flow(first + i);
		end_request();
		/* The socket has room for only so many replies. */
		if (visit && (nearly_full() || i % 16 == 0))
			transact(visit);
		else if (nearly_full() && i + 1 < count)
			pass_along();
	}
	transact(visit);
}

static void send_packets(void)
{
	struct sockaddr_ll to = { AF_PACKET, htons(ETH_P_IP), datapath, .sll_halen = ETH_ALEN };
	struct {
		struct iphdr ip;
		struct udphdr udp;
	} packet = {
		.ip = { .version = 4, .ihl = 5, .tot_len = htons(sizeof(packet)), .ttl = 1,
			.protocol = IPPROTO_UDP, .daddr = htonl(SERVER) },
		.udp = { htons(SERVICE), htons(SERVICE), htons(sizeof(packet.udp)) },
	};
	int sock = socket(AF_PACKET, SOCK_DGRAM, 0);
	uint32_t i;

	for (i = 0; i < count; i++) {
		packet.ip.saddr = htonl(first + i);
		if (sendto(sock, &packet, sizeof(packet), 0, (void *)&to, sizeof(to)) < 0)
			err(1, "sendto");
	}
}

static void check_flow(const struct nlmsghdr *reply)
{
	struct span all = attributes_of(reply, sizeof(struct header));
	struct span ip = attribute(attribute(all, OVS_FLOW_ATTR_KEY), OVS_KEY_ATTR_IPV4);
	struct span port = attribute(attribute(all, OVS_FLOW_ATTR_ACTIONS), OVS_ACTION_ATTR_OUTPUT);
	uint32_t host = first + checked++;
	struct ovs_flow_stats stats;

	memcpy(&stats, attribute(all, OVS_FLOW_ATTR_STATS).start, sizeof(stats));
	if (((const struct ovs_key_ipv4 *)ip.start)->ipv4_src != htonl(host) ||
	    *(const uint32_t *)port.start != port_of(host) || stats.n_packets != 1)
		errx(1, "the flow from %#x is wrong", host);
}

/* Once for each time that the flows are added. */
static void check(void)
{
	send_packets();
	request_flows(OVS_FLOW_CMD_GET, check_flow);
	if (checked != count)
		errx(1, "the datapath has %u of %u flows", checked, count);
}

static void add_and_delete(void)
{
	request_flows(OVS_FLOW_CMD_NEW, NULL);
	request_flows(OVS_FLOW_CMD_DEL, NULL);
}

int main(int argc, char **argv)
{
	open_netlink(NETLINK_GENERIC);
	if (argc == 4) {
		datapath = if_nametoindex(DATAPATH);
		first = 10 << 24 | atoi(argv[2]) << 16;
		count = atoi(argv[3]);
	}

	if (argc == 2 && !strcmp(argv[1], "create"))
		change_datapath(OVS_DP_CMD_NEW);
	else if (argc == 2 && !strcmp(argv[1], "destroy"))
		change_datapath(OVS_DP_CMD_DEL);
	else if (argc == 4 && !strcmp(argv[1], "add"))
		request_flows(OVS_FLOW_CMD_NEW, NULL);
	else if (argc == 4 && !strcmp(argv[1], "delete"))
		request_flows(OVS_FLOW_CMD_DEL, NULL);
	else if (argc == 4 && !strcmp(argv[1], "check"))
		check();
	else if (argc == 4 && !strcmp(argv[1], "time"))
		time_rounds(add_and_delete);
	else
		errx(2, "usage: flows create|destroy, or add|delete|check|time NET COUNT");
	return 0;
}
