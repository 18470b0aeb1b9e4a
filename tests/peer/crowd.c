/* Many associations on usrsctp, for the benchmark. It works in the stack's own callbacks, which is
 * that stack's fastest way.
 *
 *   crowd listen ADDRESS PORT
 *     Returns every message.
 *   crowd connect ADDRESS PORT LOCAL COUNT SIZE MILLISECONDS
 *     Begins COUNT handshakes at once. Each association then sends a message whenever its last has
 *     come back, unless SIZE is zero. The result is JSON, with the keys of `sctpx perf`.
 */
#pragma GCC diagnostic ignored "-Wunused-function"
#include "stack.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { BUFFER = 4 << 20, MAX_SIZE = 1400, MAX_PINGS = 1 << 22, PATIENCE_S = 50 };

static atomic_uint established, pings;
static float micros[MAX_PINGS];
static unsigned size;

static double now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}

static void send_request(sock_t s) {
    double message[MAX_SIZE / sizeof(double)] = {now()};
    if (sock_send(s, message, size, &(struct sctp_sndinfo){0}) < 0) err(1, "send");
}

static int on_request(sock_t s, union sctp_sockstore from, void *data, size_t length,
                      struct sctp_rcvinfo info, int flags, void *context) {
    (void)from, (void)flags, (void)context;
    if (data) sock_send(s, data, length, &(struct sctp_sndinfo){.snd_assoc_id = info.rcv_assoc_id});
    free(data);
    return 1;
}

static int on_reply(sock_t s, union sctp_sockstore from, void *data, size_t length,
                    struct sctp_rcvinfo info, int flags, void *context) {
    (void)from, (void)length, (void)info, (void)context;
    if (data && flags & MSG_NOTIFICATION) {
        if (((struct sctp_assoc_change *)data)->sac_state != SCTP_COMM_UP) errx(1, "one has failed");
        established++;
    } else if (data) {
        micros[pings++ % MAX_PINGS] = (now() - *(double *)data) * 1e6;
        send_request(s);
    }
    free(data);
    return 1;
}

static sock_t open_bound(int type, __typeof__(on_reply) callback, const char *text, uint16_t port) {
    sock_t s = usrsctp_socket(AF_INET, type, IPPROTO_SCTP, callback, NULL, 0, NULL);
    union address address;
    socklen_t length = parse_address(text, port, &address);
    if (s == NO_SOCKET || sock_bind(s, &address.any, length)) err(1, "bind %s", text);
    SET(s, IPPROTO_SCTP, SCTP_NODELAY, int, 1);
    SET(s, SOL_SOCKET, SO_SNDBUF, int, BUFFER);
    usrsctp_set_non_blocking(s, 1);
    return s;
}

static int ascending(const void *a, const void *b) {
    return (*(const float *)a > *(const float *)b) - (*(const float *)a < *(const float *)b);
}

static void run_client(const char *server, uint16_t port, const char *local, unsigned count, unsigned ms) {
    sock_t *sockets = calloc(count, sizeof *sockets);
    for (unsigned i = 0; i < count; i++) {
        sockets[i] = open_bound(SOCK_STREAM, on_reply, local, 10000 + i);
        SET(sockets[i], IPPROTO_SCTP, SCTP_EVENT, struct sctp_event, .se_type = SCTP_ASSOC_CHANGE, .se_on = 1);
    }
    union address address;
    socklen_t length = parse_address(server, port, &address);
    double start = now();
    for (unsigned i = 0; i < count; i++)
        if (sock_connect(sockets[i], &address.any, length) && errno != EINPROGRESS) err(1, "connect");
    for (; established < count; usleep(1000))
        if (now() - start > PATIENCE_S) errx(1, "only %u have connected", established);
    double connecting = now() - start;

    puts("measuring");
    start = now();
    for (unsigned i = 0; size && i < count; i++) send_request(sockets[i]);
    usleep(ms * 1000);
    unsigned answered = pings, kept = answered < MAX_PINGS ? answered : MAX_PINGS;
    double rate = answered / (now() - start);
    qsort(micros, kept, sizeof *micros, ascending);
    printf("{\"messages_per_s\": %.1f, \"connect_seconds\": %.4f, \"latency_us\": {\"p50\": %.1f, \"p99\": %.1f}}\n",
           rate, connecting, micros[kept / 2], micros[kept / 100 * 99]);
}

int main(int argc, char **argv) {
    setlinebuf(stdout);
    stack_start(0);
    stack_widen(8 * BUFFER);
    if (argc == 4 && !strcmp(argv[1], "listen")) {
        if (sock_listen(open_bound(SOCK_SEQPACKET, on_request, argv[2], atoi(argv[3])), 1)) err(1, "listen");
        puts("listening");
        pause();
    } else if (argc == 8 && !strcmp(argv[1], "connect")) {
        size = atoi(argv[6]);
        if (size > MAX_SIZE || (size && size < sizeof(double))) errx(2, "SIZE is 0, or 8 to %d", MAX_SIZE);
        run_client(argv[2], atoi(argv[3]), argv[4], atoi(argv[5]), atoi(argv[7]));
    } else {
        errx(2, "usage: listen ADDRESS PORT | connect ADDRESS PORT LOCAL COUNT SIZE MILLISECONDS");
    }
}
