/* What the steps of differ.c share: the dice, the sockets, and how results are printed.
 * Numbers that no two stacks need agree on are printed by what they stand for. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <netinet/sctp.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/uio.h>
#include <unistd.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define PICK(...) ((const long[]){__VA_ARGS__}[roll(COUNT(((const long[]){__VA_ARGS__})))])
#define BAD_POINTER ((void *)16)

enum { STEPS = 150, SLOTS = 6, PORTS = 3, MAX_IDS = 256, FIRST_FREE_PORT = 32768 };

static struct slot {
    int fd, family, type;
    bool is_open, is_bound, is_shut, has_failed, has_listened, is_v6_only;
    /* It comes from accept or peel-off. Linux then forgets which extensions were offered,
     * IP_TOS and IPV6_V6ONLY. */
    bool is_offshoot;
    /* It has called, or been called, under a wildcard. Linux then renames it. */
    bool is_renamed;
    /* The association that it last heard of, and the port that it has bound. */
    int id, port;
    /* The step that made it, or its listener. That stands for a free port. */
    int birth;
} slots[SLOTS];

static unsigned long long dice;
static int step, first_port, ids[MAX_IDS], id_count;

static unsigned roll(unsigned sides) {
    dice = dice * 6364136223846793005ULL + 1442695040888963407ULL;
    return (dice >> 33) % sides;
}

static bool chance(unsigned percent) { return roll(100) < percent; }

/* Prints a call's result, and returns whether it succeeded. */
static bool result(long value) {
    if (value < 0) printf(" = %s", strerrorname_np(errno));
    else printf(" = %ld", value);
    return value >= 0;
}

static int get_number(int fd, int level, int name) {
    int value = 0;
    getsockopt(fd, level, name, &value, &(socklen_t){sizeof value});
    return value;
}

/* Associations are numbered in the order in which they are first seen. */
static void show_id(int id) {
    int index = 0;
    while (index < id_count && ids[index] != id) index++;
    if (id > SCTP_ALL_ASSOC && id < 1 << 30 && index == id_count && id_count < MAX_IDS) ids[id_count++] = id;
    if (index < id_count) printf(" #%d", index);
    else printf(" id%d", id);
}

static int pick_id(struct slot *slot) {
    if (chance(55)) return slot->id;
    if (id_count && chance(30)) return ids[roll(id_count)];
    return PICK(0, 0, 0, SCTP_CURRENT_ASSOC, SCTP_ALL_ASSOC, 1 << 30);
}

static void show_port(int port) {
    if (port >= FIRST_FREE_PORT) printf(":free");
    else printf(":%d", port);
}

static void show_address(const void *bytes, bool with_host) {
    struct sockaddr_in6 address;
    char text[INET6_ADDRSTRLEN] = "";
    memcpy(&address, bytes, sizeof address);
    if (address.sin6_family == AF_INET) inet_ntop(AF_INET, &address.sin6_flowinfo, text, sizeof text);
    if (address.sin6_family == AF_INET6) inet_ntop(AF_INET6, &address.sin6_addr, text, sizeof text);
    printf(" %d/%s", address.sin6_family, with_host ? text : "");
    show_port(ntohs(address.sin6_port));
}

static socklen_t make_address(void *out, const char *text, int port) {
    struct sockaddr_in four = {.sin_family = AF_INET, .sin_port = htons(port)};
    struct sockaddr_in6 six = {.sin6_family = AF_INET6, .sin6_port = htons(port)};
    if (inet_pton(AF_INET, text, &four.sin_addr)) return memcpy(out, &four, sizeof four), sizeof four;
    inet_pton(AF_INET6, text, &six.sin6_addr);
    return memcpy(out, &six, sizeof six), sizeof six;
}

static int pick_port(void) { return first_port + roll(PORTS); }

/* Who has called each port since no association last waited there for accept. */
static bool callers[PORTS][PORTS + STEPS];

/* Linux keeps an association that ends before it is accepted, and until then that blocks the
 * handshake of the next one from the same port. So the call must not be made. */
static bool may_be_blocked(const struct slot *slot, const void *peer) {
    int port = ntohs(((const struct sockaddr_in *)peer)->sin_port);
    struct sctp_paddrinfo path = {0};
    bool *has_called = &callers[port - first_port][slot->port ? slot->port - first_port : PORTS + slot->birth];
    memcpy(&path.spinfo_address, peer, sizeof(struct sockaddr_in6));
    if (*has_called && getsockopt(slot->fd, SOL_SCTP, SCTP_GET_PEER_ADDR_INFO, &path, &(socklen_t){sizeof path})) return true;
    *has_called = true;
    return false;
}

static void forget_callers(void) {
    bool is_waiting[PORTS] = {false};
    for (struct slot *slot = slots; slot < slots + SLOTS; slot++) {
        if (!slot->is_open || !slot->has_listened || !slot->port || slot->type != SOCK_STREAM) continue;
        bool listens = get_number(slot->fd, SOL_SOCKET, SO_ACCEPTCONN);
        is_waiting[slot->port - first_port] |= !listens || poll(&(struct pollfd){slot->fd, POLLIN, 0}, 1, 0);
    }
    for (int i = 0; i < PORTS; i++)
        if (!is_waiting[i]) memset(callers[i], 0, sizeof *callers);
}

/* Another socket's address, or one that no socket of this family can call. */
static socklen_t pick_peer(void *out, const struct slot *slot) {
    int port;
    do port = pick_port();
    while (port == slot->port);
    static const char *odd[] = {"224.0.0.1", "255.255.255.255", "::", "ff02::1"};
    const char *text = slot->family == AF_INET ? "127.0.0.1" : "::1";
    if (chance(4)) text = odd[roll(COUNT(odd))];
    else if (slot->family == AF_INET && chance(2)) text = "::1";
    socklen_t len = make_address(out, text, port);
    show_address(out, true);
    return len;
}

/* Mostly the right length. */
static socklen_t pick_len(socklen_t len) {
    socklen_t given = chance(90) ? len : (socklen_t)PICK(0, 1, 4, 8, len - 1, len + 4);
    printf(" len %u", given);
    return given;
}
