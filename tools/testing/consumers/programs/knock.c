// SPDX-License-Identifier: GPL-2.0
/*
 * knock NET HOSTS dropped|passed
 *
 * Runs in the guest. Sends itself one datagram from each of the first HOSTS
 * addresses of 127.NET.0.0/16, and fails unless each meets the fate named.
 */

#include <err.h>
#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>

static void send_from(int sock, uint32_t host, struct sockaddr_in *to)
{
	union {
		struct cmsghdr head;
		char space[CMSG_SPACE(sizeof(struct in_pktinfo))];
	} control = { .head = { CMSG_LEN(sizeof(struct in_pktinfo)), IPPROTO_IP, IP_PKTINFO } };
	struct in_pktinfo source = { .ipi_spec_dst.s_addr = host };
	struct iovec data = { &host, sizeof(host) };
	struct msghdr message = { to, sizeof(*to), &data, 1, &control, sizeof(control), 0 };

	memcpy(CMSG_DATA(&control.head), &source, sizeof(source));
	if (sendmsg(sock, &message, 0) < 0)
		err(1, "sendmsg");
}

int main(int argc, char **argv)
{
	struct sockaddr_in self = { AF_INET, 0, { htonl(INADDR_LOOPBACK) } };
	struct timeval patience = { .tv_sec = 60 };
	int sock = socket(AF_INET, SOCK_DGRAM, 0);
	socklen_t length = sizeof(self);
	uint32_t host, got;
	int i, net, hosts;
	bool passed;

	if (argc != 4)
		errx(2, "usage: knock NET HOSTS dropped|passed");
	net = atoi(argv[1]);
	hosts = atoi(argv[2]);
	passed = !strcmp(argv[3], "passed");
	if (bind(sock, (struct sockaddr *)&self, length) ||
	    getsockname(sock, (struct sockaddr *)&self, &length) ||
	    setsockopt(sock, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)))
		err(1, "socket");

	for (i = 1; i <= hosts; i++) {
		host = htonl(127 << 24 | net << 16 | i);
		send_from(sock, host, &self);
		if (passed && (recv(sock, &got, sizeof(got), 0) != sizeof(got) || got != host))
			errx(1, "host %d did not get through", i);
	}
	if (recv(sock, &got, sizeof(got), MSG_DONTWAIT) >= 0)
		errx(1, "a datagram got through that should not have");
	return 0;
}
