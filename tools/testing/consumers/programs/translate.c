// SPDX-License-Identifier: GPL-2.0
/*
 * translate NET HOSTS
 *
 * Runs in the guest. Sends a datagram from each of the first HOSTS addresses of
 * 2001:db8:NET::/48 through a NAT64 to 192.0.2.1, which is this machine, and writes
 * out the port that each was given. Fails unless all arrive, and intact.
 */

#include <arpa/inet.h>
#include <err.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>

static void send_from(int sock, uint16_t net, uint16_t host, struct sockaddr_in6 *to)
{
	union {
		struct cmsghdr head;
		char space[CMSG_SPACE(sizeof(struct in6_pktinfo))];
	} control = {
		.head = { CMSG_LEN(sizeof(struct in6_pktinfo)), IPPROTO_IPV6, IPV6_PKTINFO },
	};
	uint16_t source[8] = { htons(0x2001), htons(0xdb8), htons(net), [7] = htons(host) };
	struct iovec data = { &host, sizeof(host) };
	struct msghdr message = { to, sizeof(*to), &data, 1, &control, sizeof(control), 0 };

	memcpy(CMSG_DATA(&control.head), source, sizeof(source));
	if (sendmsg(sock, &message, 0) < 0)
		err(1, "sendmsg");
}

int main(int argc, char **argv)
{
	int out = socket(AF_INET6, SOCK_DGRAM, 0), in = socket(AF_INET, SOCK_DGRAM, 0);
	struct sockaddr_in6 from = { AF_INET6 }, to = { AF_INET6 };
	struct sockaddr_in self = { AF_INET }, peer;
	struct timeval patience = { .tv_sec = 60 };
	socklen_t length = sizeof(peer);
	int net, hosts, host, on = 1;
	uint16_t got;

	if (argc != 3)
		errx(2, "usage: translate NET HOSTS");
	net = atoi(argv[1]);
	hosts = atoi(argv[2]);
	self.sin_port = htons(5000 + net);
	to.sin6_port = self.sin_port;
	from.sin6_port = htons(6000 + net);
	inet_pton(AF_INET, "192.0.2.1", &self.sin_addr);
	inet_pton(AF_INET6, "64:ff9b::192.0.2.1", &to.sin6_addr);
	if (bind(in, (struct sockaddr *)&self, sizeof(self)) ||
	    bind(out, (struct sockaddr *)&from, sizeof(from)) ||
	    setsockopt(out, IPPROTO_IPV6, IPV6_FREEBIND, &on, sizeof(on)) ||
	    setsockopt(in, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)))
		err(1, "socket");

	for (host = 1; host <= hosts; host++) {
		send_from(out, net, host, &to);
		if (recvfrom(in, &got, sizeof(got), 0, (struct sockaddr *)&peer, &length) !=
		    sizeof(got) || got != host)
			errx(1, "host %d did not get through", host);
		fwrite(&peer.sin_port, sizeof(peer.sin_port), 1, stdout);
	}
	return 0;
}
