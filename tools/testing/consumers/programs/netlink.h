/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Just enough netlink to load a module, at few instructions of our own. Requests
 * gather in one buffer and go in one system call. Any error ends the program.
 */
#ifndef NETLINK_H
#define NETLINK_H

#include <err.h>
#include <errno.h>
#include <linux/netlink.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <sys/socket.h>

#ifndef REQUESTS_SIZE
#define REQUESTS_SIZE	4096	/* a page, as the ipset program sends */
#endif
#define REQUEST_MAX	512
#define MOST_WAITING	((2 << 20) / REQUESTS_SIZE)

static int netlink;
static char requests[REQUESTS_SIZE] __attribute__((__aligned__(NLMSG_ALIGNTO)));
static char *cursor = requests;
static struct nlmsghdr *request;

static inline void open_netlink(int protocol)
{
	netlink = socket(AF_NETLINK, SOCK_RAW, protocol);
	if (netlink < 0)
		err(1, "socket");
}

/* Each family that we use has a header of whole words. */
static inline void begin_request(int type, int flags, const void *header, size_t size)
{
	request = (struct nlmsghdr *)cursor;
	*request = (struct nlmsghdr){ .nlmsg_type = type, .nlmsg_flags = NLM_F_REQUEST | flags };
	memcpy(NLMSG_DATA(request), header, size);
	cursor += NLMSG_LENGTH(size);
}

static inline void end_request(void)
{
	request->nlmsg_len = cursor - (char *)request;
}

static inline bool nearly_full(void)
{
	return cursor > requests + REQUESTS_SIZE - REQUEST_MAX;
}

static inline struct nlattr *begin_nest(int type)
{
	struct nlattr *nest = (struct nlattr *)cursor;

	nest->nla_type = type | NLA_F_NESTED;
	cursor += NLA_HDRLEN;
	return nest;
}

static inline void end_nest(struct nlattr *nest)
{
	nest->nla_len = cursor - (char *)nest;
}

static inline void put(int type, const void *data, size_t size)
{
	*(struct nlattr *)cursor = (struct nlattr){ NLA_HDRLEN + size, type };
	memcpy(cursor + NLA_HDRLEN, data, size);
	cursor += NLA_HDRLEN + NLA_ALIGN(size);
}

static inline void put_u8(int type, uint8_t value)
{
	put(type, &value, sizeof(value));
}

static inline void put_u32(int type, uint32_t value)
{
	put(type, &value, sizeof(value));
}

static inline void put_string(int type, const char *text)
{
	put(type, text, strlen(text) + 1);
}

/* A run of attributes, or the contents of one. */
struct span {
	const char *start, *end;
};

static inline struct span attributes_of(const struct nlmsghdr *reply, size_t header)
{
	const char *start = (const char *)reply;

	return (struct span){ start + NLMSG_SPACE(header), start + reply->nlmsg_len };
}

/* Moves @span past its next attribute of @type. Without one, start is NULL. */
static inline struct span next_attribute(struct span *span, int type)
{
	while (span->start + NLA_HDRLEN <= span->end) {
		const struct nlattr *found = (const struct nlattr *)span->start;
		struct span contents = { span->start + NLA_HDRLEN, span->start + found->nla_len };

		span->start += NLA_ALIGN(found->nla_len);
		if ((found->nla_type & NLA_TYPE_MASK) == type)
			return contents;
	}
	return (struct span){};
}

static inline struct span attribute(struct span span, int type)
{
	struct span found = next_attribute(&span, type);

	if (!found.start)
		errx(1, "a reply has nothing of type %d", type);
	return found;
}

/*
 * Under UML a system call costs as much as a page of requests. There those pages wait, and
 * go together, though each is still a message of its own.
 */
static bool calls_are_dear;
static struct mmsghdr waiting[MOST_WAITING];
static unsigned int nr_waiting;

static inline void send_waiting(void)
{
	if (nr_waiting && sendmmsg(netlink, waiting, nr_waiting, 0) != (int)nr_waiting)
		err(1, "sendmmsg");
	nr_waiting = 0;
}

/* Sends what has gathered, and shows each reply to @visit. */
static inline void transact(void (*visit)(const struct nlmsghdr *reply))
{
	static char replies[32768] __attribute__((__aligned__(NLMSG_ALIGNTO)));
	struct nlmsghdr *reply;
	int size;

	send_waiting();
	if (cursor == requests)
		return;
	/* A failure is reported unasked, so the last request can answer for all. */
	request->nlmsg_flags |= NLM_F_ACK;
	if (send(netlink, requests, cursor - requests, 0) < 0)
		err(1, "send");
	cursor = requests;

	while ((size = recv(netlink, replies, sizeof(replies), 0)) > 0) {
		for (reply = (void *)replies; NLMSG_OK(reply, size);
		     reply = NLMSG_NEXT(reply, size)) {
			if (reply->nlmsg_type != NLMSG_ERROR && reply->nlmsg_type != NLMSG_DONE) {
				if (visit)
					visit(reply);
				continue;
			}
			errno = -*(int *)NLMSG_DATA(reply);
			if (errno)
				err(1, "the kernel's answer");
			return;
		}
	}
	err(1, "recv");
}

/* The same, where more requests are to come and no reply is expected. */
static inline void pass_along(void)
{
	static char pages[MOST_WAITING][REQUESTS_SIZE];
	static struct iovec parts[MOST_WAITING];
	struct iovec *part = &parts[nr_waiting];

	if (!calls_are_dear)
		return transact(NULL);
	*part = (struct iovec){ pages[nr_waiting], cursor - requests };
	memcpy(part->iov_base, requests, part->iov_len);
	cursor = requests;
	waiting[nr_waiting++].msg_hdr = (struct msghdr){ .msg_iov = part, .msg_iovlen = 1 };
	if (nr_waiting == MOST_WAITING)
		send_waiting();
}

#endif
