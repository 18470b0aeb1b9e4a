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
    /* Its association had ended when it was accepted. */
    bool came_too_late;
    /* It comes from accept or peel-off. Linux then forgets which extensions were offered,
     * IPV6_V6ONLY and a few other options. */
    bool is_offshoot;
    /* It has called, or been called, under a wildcard. Linux then renames it. */
    bool is_renamed;
    /* The association that it last heard of, and the port that it has bound. */
    int id, port;
    /* The step that made it, or its listener. That stands for a free port. */
    int birth;
    /* A bit for each of `hosts` that it has bound, or WILD. */
    unsigned hosts;
} slots[SLOTS];

static const char *hosts[] = {"127.0.0.1", "127.0.0.2", "127.0.0.3", "::1"};
enum { SIX = 3, FOUR = (1 << SIX) - 1, WILD = 1 << COUNT(hosts), MOST_LISTED = 3 };

/* Addresses end to end, as bindx and connectx take them. */
struct list {
    _Alignas(struct sockaddr_storage) char bytes[sizeof(struct sockaddr_storage)];
    socklen_t len;
    int count, port;
    unsigned hosts;
};

/* Sockets have several addresses, and both families. */
static bool is_wide;
/* They also tell their peers of each change (RFC 5061). */
static bool is_dynamic;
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

static bool is_dual(const struct slot *slot) { return slot->family == AF_INET6 && !slot->is_v6_only; }

static bool is_connected(int fd) { return !getpeername(fd, &(struct sockaddr){0}, &(socklen_t){0}); }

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

static void show_address(const void *bytes) {
    struct sockaddr_in6 address;
    char text[INET6_ADDRSTRLEN] = "";
    memcpy(&address, bytes, sizeof address);
    if (address.sin6_family == AF_INET) inet_ntop(AF_INET, &address.sin6_flowinfo, text, sizeof text);
    if (address.sin6_family == AF_INET6) inet_ntop(AF_INET6, &address.sin6_addr, text, sizeof text);
    printf(" %d/%s", address.sin6_family, text);
    show_port(ntohs(address.sin6_port));
}

static size_t size_of_address(const char *bytes) {
    sa_family_t family;
    memcpy(&family, bytes, sizeof family);
    return family == AF_INET ? sizeof(struct sockaddr_in) : sizeof(struct sockaddr_in6);
}

static socklen_t make_address(void *out, const char *text, int port) {
    struct sockaddr_in four = {.sin_family = AF_INET, .sin_port = htons(port)};
    struct sockaddr_in6 six = {.sin6_family = AF_INET6, .sin6_port = htons(port)};
    if (inet_pton(AF_INET, text, &four.sin_addr)) return memcpy(out, &four, sizeof four), sizeof four;
    inet_pton(AF_INET6, text, &six.sin6_addr);
    return memcpy(out, &six, sizeof six), sizeof six;
}

static int pick_port(void) { return first_port + roll(PORTS); }

/* An IPv6 socket takes an IPv4 address mapped or plain. */
static void append(struct list *list, const struct slot *slot, const char *host) {
    char text[INET6_ADDRSTRLEN];
    /* Linux unmaps an address within the list, and then cannot read that again for its ASCONF. */
    bool maps = is_wide && !is_dynamic && !strchr(host, ':') && chance(slot->family == AF_INET6 ? 65 : 1);
    snprintf(text, sizeof text, "%s%s", maps ? "::ffff:" : "", host);
    char *place = list->bytes + list->len;
    list->len += make_address(place, text, list->port), list->count++;
    show_address(place);
    for (size_t i = 0; i < COUNT(hosts); i++) list->hosts |= !strcmp(host, hosts[i]) << i;
    if (!strcmp(host, "0.0.0.0") || !strcmp(host, "::")) list->hosts |= WILD;
}

/* Mostly one that the socket's family allows, that is not `listed` yet, and that is `liked`. */
static const char *pick_host(const struct slot *slot, unsigned liked, unsigned listed) {
    if (!is_wide) return hosts[(slot->family == AF_INET6) ^ chance(2) ? SIX : 0];
    unsigned allowed = slot->family == AF_INET ? FOUR : slot->is_v6_only ? 1 << SIX : WILD - 1;
    if (liked & WILD) liked = 1 | 1 << SIX;
    if (allowed & ~listed && chance(95)) allowed &= ~listed;
    if (liked & allowed && chance(90)) allowed &= liked;
    int index;
    do index = roll(COUNT(hosts));
    while (!(allowed >> index & 1) && !chance(1));
    return hosts[index];
}

static unsigned hosts_of_port(int port) {
    unsigned all = 0;
    for (struct slot *slot = slots; slot < slots + SLOTS; slot++)
        if (slot->is_open && slot->port == port) all |= slot->hosts;
    return all;
}

/* Other sockets' addresses, or one that no socket can call. */
static struct list pick_peers(const struct slot *slot, int count) {
    static const char *odd[] = {"224.0.0.1", "255.255.255.255", "::", "ff02::1"};
    struct list list = {0};
    do list.port = pick_port();
    while (list.port == slot->port || (is_wide && !hosts_of_port(list.port) && chance(90)));
    while (list.count < count)
        append(&list, slot, chance(4) ? odd[roll(COUNT(odd))] : pick_host(slot, hosts_of_port(list.port), list.hosts));
    return list;
}

/* How many addresses the peer with this one has. */
static int count_paths(const struct slot *slot, const void *address) {
    struct sctp_paddrinfo path = {0};
    struct sockaddr *all;
    memcpy(&path.spinfo_address, address, sizeof path.spinfo_address);
    if (getsockopt(slot->fd, SOL_SCTP, SCTP_GET_PEER_ADDR_INFO, &path, &(socklen_t){sizeof path})) return 0;
    int count = sctp_getpaddrs(slot->fd, path.spinfo_assoc_id, &all);
    if (count > 0) sctp_freepaddrs(all);
    return count;
}

/* The same for all sockets on one port. */
static int port_index(const struct slot *slot) { return slot->port ? slot->port - first_port : PORTS + slot->birth; }

/* Whether any socket on this one's port has an association with `port`. */
static bool knows_port(const struct slot *own, int port) {
    bool is_known = false;
    for (struct slot *slot = slots; slot < slots + SLOTS; slot++) {
        if (!slot->is_open || port_index(slot) != port_index(own)) continue;
        int words[64] = {1};
        struct sockaddr *peers;
        getsockopt(slot->fd, SOL_SCTP, SCTP_GET_ASSOC_ID_LIST, words, &(socklen_t){sizeof words});
        for (int i = 1; i <= words[0]; i++) {
            if (sctp_getpaddrs(slot->fd, words[i], &peers) <= 0) continue;
            is_known |= ntohs(((struct sockaddr_in *)peers)->sin_port) == port;
            sctp_freepaddrs(peers);
        }
    }
    return is_known;
}

/* Who has called each port since no association last waited there for accept. */
static bool callers[PORTS][PORTS + STEPS];

/* Whether Linux might get no answer to a handshake, or do it wrongly. Such a call is not made. */
static bool must_not_call(const struct slot *slot, const struct list *peers) {
    unsigned own = slot->hosts && slot->hosts < WILD ? slot->hosts : WILD - 1;
    /* The socket has no address of that family. */
    if (is_wide && ((peers->hosts & FOUR && !(own & FOUR)) || peers->hosts & ~own & 1 << SIX)) return true;
    if (slot->is_offshoot && (is_dynamic || slot->came_too_late || (slot->is_v6_only && peers->hosts & FOUR))) return true;
    /* Linux refuses an IPv4 address in an ASCONF that comes over IPv6. */
    if (is_dynamic && peers->hosts & 1 << SIX) return true;
    /* A wildcard takes an INIT for any of 127/8, but answers from an address that was not called. */
    if (hosts_of_port(peers->port) & WILD && peers->hosts & FOUR & ~1) return true;
    /* A peer drops a second handshake, to an address that the first association does not have. */
    if (is_wide && knows_port(slot, peers->port) && !count_paths(slot, peers->bytes)) return true;
    /* An association that ends before accept stays until it is closed, and blocks the next from its port. */
    bool *has_called = &callers[peers->port - first_port][port_index(slot)];
    if (*has_called && !count_paths(slot, peers->bytes)) return true;
    *has_called = true;
    return false;
}

static void forget_callers(void) {
    bool is_waiting[PORTS] = {false};
    for (struct slot *slot = slots; slot < slots + SLOTS; slot++) {
        if (!slot->is_open || !slot->port || slot->type != SOCK_STREAM) continue;
        is_waiting[slot->port - first_port] |= slot->came_too_late;
        if (!slot->has_listened) continue;
        bool listens = get_number(slot->fd, SOL_SOCKET, SO_ACCEPTCONN);
        is_waiting[slot->port - first_port] |= !listens || poll(&(struct pollfd){slot->fd, POLLIN, 0}, 1, 0);
    }
    for (int i = 0; i < PORTS; i++)
        if (!is_waiting[i]) memset(callers[i], 0, sizeof *callers);
}

/* Mostly the right length. */
static socklen_t pick_len(socklen_t len) {
    socklen_t given = chance(90) ? len : (socklen_t)PICK(0, 1, 4, 8, len - 1, len + 4);
    printf(" len %u", given);
    return given;
}
