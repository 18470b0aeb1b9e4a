/* A quiet SCTP client and server on usrsctp or on Linux's own stack (see stack.h).
 *
 *   peer listen --bind A,B --port P [--echo]
 *     Serves one association after another, and prints a summary of each.
 *   peer connect A --bind A,B --port P [--echo] [--count N] [--size N] [--max-size N] [--streams N]
 *     Sends a round of messages; with --echo, checks that each comes back. A line on standard
 *     input starts another round, the line "abort" aborts, and the end of input shuts down.
 *
 * With --time, a server counts delivered messages, and a client floods or, with --echo, measures
 * round trips (see measure.h). A server exits after one association with --once, and prints a
 * line for each message with --print. --nagle lets small messages wait for company.
 * --wide, which --time implies, keeps a burst from overflowing the kernel sockets under usrsctp.
 *
 * `numbers` lists the other options. Times are in milliseconds; zero keeps the stack's default.
 */
#include "stack.h"

#include <errno.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { BUFFER = 4 << 20, MAX_MESSAGE = 1 << 20, MAX_STREAMS = 16 };

static char *bind_list;
static bool echo, digest, once, print, nagle, potentially_failed, wide;
static unsigned port, local_port, udp_port, local_udp_port, mtu, receive_buffer = BUFFER;
static unsigned count = 1, size = 1400, max_size, streams = 1, time_ms;
static unsigned rto_min, rto_initial, rto_max, heartbeat, path_retransmits, retransmits, sack_delay;

static const struct { const char *name; unsigned *value; } numbers[] = {
    {"--port", &port},
    {"--local-port", &local_port},
    {"--udp-port", &udp_port},
    {"--local-udp-port", &local_udp_port},
    {"--mtu", &mtu},
    {"--receive-buffer", &receive_buffer},
    {"--count", &count},
    {"--size", &size},
    {"--max-size", &max_size},
    {"--streams", &streams},
    {"--time", &time_ms},
    {"--sack-delay", &sack_delay},
    {"--rto-min", &rto_min},
    {"--rto-initial", &rto_initial},
    {"--rto-max", &rto_max},
    {"--heartbeat-interval", &heartbeat},
    {"--path-max-retransmits", &path_retransmits},
    {"--association-max-retransmits", &retransmits},
};

static unsigned *number_named(const char *name) {
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        if (!strcmp(name, numbers[i].name)) return numbers[i].value;
    errx(2, "unknown option %s", name);
}

static void parse_options(char **word) {
    for (; *word; word++) {
        const char *name = *word;
        if (!strcmp(name, "--echo")) echo = true;
        else if (!strcmp(name, "--digest")) digest = true;
        else if (!strcmp(name, "--once")) once = true;
        else if (!strcmp(name, "--print")) print = true;
        else if (!strcmp(name, "--nagle")) nagle = true;
        else if (!strcmp(name, "--wide")) wide = true;
        else if (!strcmp(name, "--potentially-failed")) potentially_failed = true;
        else if (!*++word) errx(2, "%s needs a value", name);
        else if (!strcmp(name, "--bind")) bind_list = *word;
        else *number_named(name) = strtoul(*word, NULL, 10);
    }
    if (max_size < size) max_size = size;
    if (!bind_list || !port) errx(2, "--bind and --port are required");
    if (!size || max_size > MAX_MESSAGE) errx(2, "sizes run from 1 to %d", MAX_MESSAGE);
    if (!streams || streams > MAX_STREAMS) errx(2, "--streams runs from 1 to %d", MAX_STREAMS);
}

static void configure(sock_t s, int family) {
#ifdef KERNEL
    SET(s, SOL_SOCKET, SO_SNDBUFFORCE, int, BUFFER);
    SET(s, SOL_SOCKET, SO_RCVBUFFORCE, int, receive_buffer);
    SET(s, SOL_SOCKET, SO_REUSEADDR, int, 1);
#else
    SET(s, SOL_SOCKET, SO_SNDBUF, int, BUFFER);
    SET(s, SOL_SOCKET, SO_RCVBUF, int, receive_buffer);
#endif
    SET(s, IPPROTO_SCTP, SCTP_NODELAY, int, !nagle);
    SET(s, IPPROTO_SCTP, SCTP_RECVRCVINFO, int, 1);
    SET(s, IPPROTO_SCTP, SCTP_FRAGMENT_INTERLEAVE, int, 0);
    SET(s, IPPROTO_SCTP, SCTP_INITMSG, struct sctp_initmsg, .sinit_num_ostreams = MAX_STREAMS,
        .sinit_max_instreams = MAX_STREAMS);
    SET(s, IPPROTO_SCTP, SCTP_RTOINFO, struct sctp_rtoinfo, .srto_initial = rto_initial,
        .srto_min = rto_min, .srto_max = rto_max);
    SET(s, IPPROTO_SCTP, SCTP_ASSOCINFO, struct sctp_assocparams, .sasoc_asocmaxrxt = retransmits);
    SET(s, IPPROTO_SCTP, SCTP_PEER_ADDR_PARAMS, struct sctp_paddrparams,
        .spp_address.ss_family = family, .spp_hbinterval = heartbeat, .spp_pathmtu = mtu,
        .spp_pathmaxrxt = path_retransmits,
        .spp_flags = SPP_HB_ENABLE | (mtu ? SPP_PMTUD_DISABLE : 0));
    if (sack_delay)
        SET(s, IPPROTO_SCTP, SCTP_DELAYED_SACK, struct sctp_sack_info, .sack_delay = sack_delay);
    if (udp_port)
        SET(s, IPPROTO_SCTP, SCTP_REMOTE_UDP_ENCAPS_PORT, struct sctp_udpencaps,
            .sue_address.ss_family = family, .sue_port = htons(udp_port));
}

static sock_t open_bound(uint16_t sctp_port) {
    int family = strchr(bind_list, ':') ? AF_INET6 : AF_INET;
    sock_t s = sock_open(family);
    if (s == NO_SOCKET) err(1, "socket");
    configure(s, family);
    for (char *text = strtok(bind_list, ","); text; text = strtok(NULL, ",")) {
        union address address;
        socklen_t length = parse_address(text, sctp_port, &address);
        if (text == bind_list ? sock_bind(s, &address.any, length)
                              : sock_bind_another(s, &address.any, length))
            err(1, "bind %s", text);
    }
    return s;
}

/* Returns a whole message's length, 0 after a shutdown and -1 after an error. */
static ssize_t receive_message(sock_t s, uint8_t *message, struct sctp_rcvinfo *info) {
    size_t length = 0;
    for (int flags = 0; !(flags & MSG_EOR);) {
        if (length == MAX_MESSAGE) errx(1, "a message is longer than %d bytes", MAX_MESSAGE);
        ssize_t part = sock_receive(s, message + length, MAX_MESSAGE - length, info, &flags);
        if (part <= 0) return part;
        length += part;
    }
    return length;
}

#include "measure.h"

/* With --digest, the summary has the sum over streams of a hash of each stream's bytes. */
static void serve(sock_t s) {
    static uint8_t message[MAX_MESSAGE];
    struct sctp_rcvinfo info = {0};
    size_t messages = 0, bytes = 0, unordered = 0;
    uint32_t hashes[MAX_STREAMS] = {0}, sum = 0, streams_seen = 0, ppid = 0;
    ssize_t length;
    while ((length = receive_message(s, message, &info)) > 0) {
        messages++;
        bytes += length;
        ppid = ntohl(info.rcv_ppid);
        unordered += !!(info.rcv_flags & SCTP_UNORDERED);
        streams_seen |= 1u << info.rcv_sid;
        for (ssize_t i = 0; digest && i < length; i++)
            hashes[info.rcv_sid] = hashes[info.rcv_sid] * 31 + message[i];
        if (print) printf("%zd bytes\n", length);
        struct sctp_sndinfo reply = {.snd_sid = info.rcv_sid, .snd_ppid = info.rcv_ppid};
        if (echo && sock_send(s, message, length, &reply) < 0) warn("send");
    }
    if (length < 0) warn("receive");
    for (int stream = 0; stream < MAX_STREAMS; stream++) sum += hashes[stream];
    printf("messages %zu bytes %zu streams %d ppid %u unordered %zu digest %u\n", messages, bytes,
           __builtin_popcount(streams_seen), ppid, unordered, sum);
    sock_close(s);
}

static void run_server(void) {
    sock_t listener = open_bound(port);
    if (sock_listen(listener, 16)) err(1, "listen");
    puts("listening");
    do {
        sock_t s = sock_accept(listener, NULL, NULL);
        if (s == NO_SOCKET) err(1, "accept");
        if (time_ms) count_delivered(s);
        serve(s);
    } while (!once);
}

/* Message `index` goes on stream `index % streams` with `index` as its PPID. The first is the
 * smallest, the second the largest, and the others spread over every power of two between. */
static size_t size_of(unsigned index) {
    unsigned span = max_size - size;
    if (index < 2) return size + index * span;
    return size + (index * 2654435761u % (span + 1) >> index % 17);
}

static uint8_t pattern[MAX_MESSAGE + 4093];
static uint8_t *body_of(unsigned index) { return pattern + index % 4093; }

static void *verify_echoes(void *socket) {
    static uint8_t message[MAX_MESSAGE];
    unsigned seen[MAX_STREAMS] = {0};
    for (unsigned received = 0; received < count; received++) {
        struct sctp_rcvinfo info = {0};
        ssize_t length = receive_message(*(sock_t *)socket, message, &info);
        if (length <= 0) err(1, "the association ended after %u echoes", received);
        unsigned index = seen[info.rcv_sid]++ * streams + info.rcv_sid;
        if (ntohl(info.rcv_ppid) != index)
            errx(1, "stream %u has message %u, not %u", info.rcv_sid, ntohl(info.rcv_ppid), index);
        if ((size_t)length != size_of(index) || memcmp(message, body_of(index), length))
            errx(1, "message %u came back changed: %zd bytes of %zu", index, length, size_of(index));
    }
    return NULL;
}

static void send_round(sock_t s) {
    pthread_t verifier;
    if (echo && pthread_create(&verifier, NULL, verify_echoes, &s)) errx(1, "no thread");
    for (unsigned index = 0; index < count; index++) {
        struct sctp_sndinfo info = {.snd_sid = index % streams, .snd_ppid = htonl(index)};
        if (sock_send(s, body_of(index), size_of(index), &info) < 0) err(1, "send %u", index);
    }
    if (echo) pthread_join(verifier, NULL);
}

static void run_client(const char *server) {
    for (size_t i = 0; i < sizeof pattern; i++) pattern[i] = rand();
    sock_t s = open_bound(local_port);
    union address address;
    socklen_t length = parse_address(server, port, &address);
    if (sock_connect(s, &address.any, length)) err(1, "connect");

    char line[16] = "";
    unsigned round = 0;
    if (time_ms) {
        puts("measuring");
        (echo ? ping_pong : flood)(s);
    } else do {
        send_round(s);
        printf("round %u done\n", ++round);
    } while (fgets(line, sizeof line, stdin) && strcmp(line, "abort\n"));

    if (!strcmp(line, "abort\n")) {
        SET(s, SOL_SOCKET, SO_LINGER, struct linger, .l_onoff = 1);
    } else {
        if (sock_shutdown(s, SHUT_WR)) err(1, "shutdown");
        ssize_t more = receive_message(s, pattern, &(struct sctp_rcvinfo){0});
        if (more > 0) errx(1, "a message arrived after the last one");
        /* Linux says ENOTCONN once a shutdown is complete. An abort is ECONNRESET. */
        if (more < 0 && errno != ENOTCONN) err(1, "shutdown");
    }
    sock_close(s);
    stack_stop();
}

int main(int argc, char **argv) {
    setlinebuf(stdout);
    bool client = argc > 2 && !strcmp(argv[1], "connect");
    if (!client && (argc < 2 || strcmp(argv[1], "listen")))
        errx(2, "usage: listen OPTIONS | connect ADDRESS OPTIONS");
    parse_options(argv + (client ? 3 : 2));
    stack_start(local_udp_port);
    if (time_ms || wide) stack_widen(BUFFER);
    if (potentially_failed) stack_leave_paths_early();
    if (client) run_client(argv[2]);
    else run_server();
}
