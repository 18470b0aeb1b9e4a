/* One association on usrsctp or on Linux's own stack (see stack.h), run by commands on standard
 * input. `puppet 4` and `puppet 6` choose the address family.
 *
 *   set KEY VALUE                  A setting, under sctpx's name for it (see settings.h)
 *   bind A,B PORT
 *   listen | accept | connect A PORT
 *   send ID STREAM SIZE ordered|unordered reliable|lifetime|retransmissions|priority VALUE
 *   reset-streams outgoing|incoming 1,2
 *   add-streams outgoing|incoming COUNT
 *   reset-association
 *   add-address A | remove-address A | peer-primary A
 *   await-acks                     Waits until the peer has acknowledged all that was sent
 *   shutdown | nothing
 *
 * Every command but `send` prints "done" once the stack has taken it. What happens later is
 * reported as it comes (see reports.h). An error prints a line with "failed", and ends the program.
 */
#include "stack.h"

#include <errno.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define err(status, ...) err(status, "failed: " __VA_ARGS__)
#define errx(status, ...) errx(status, "failed: " __VA_ARGS__)
#define IS(text, word) (!strcmp(text, word))
#define LENGTH(array) (sizeof(array) / sizeof *(array))
#define EACH(item, list) for (char *item, *rest = list; (item = strsep(&rest, ","));)

enum { BUFFER = 4 << 20, MAX_MESSAGE = 1 << 20, MAX_LIST = 16 };

static sock_t sock;
static int family;
static uint16_t local_port;

static const struct { const char *name; uint16_t policy; } policies[] = {
    {"lifetime", SCTP_PR_SCTP_TTL},
    {"retransmissions", SCTP_PR_SCTP_RTX},
#ifdef KERNEL
    {"priority", SCTP_PR_SCTP_PRIO},
#else
    {"priority", SCTP_PR_SCTP_BUF},
#endif
};

/* A message's ID is its PPID, and determines its content. */
static uint8_t byte_of(uint32_t id, uint32_t offset) { return id * 31 + offset + offset / 251; }

#include "reports.h"
#include "settings.h"

/* Both stacks turn a call down while a stream has data queued or a request is under way. */
static bool must_wait(ssize_t outcome, const char *what) {
    if (outcome >= 0) return false;
    if (errno != EAGAIN && errno != EINPROGRESS && errno != EALREADY && errno != EBUSY)
        err(1, "%s", what);
    usleep(5000);
    return true;
}

static void request(int name, void *value, socklen_t length) {
    while (must_wait(sock_option(sock, IPPROTO_SCTP, name, value, length), "request")) {}
}

static void send_message(char **word) {
    static uint8_t message[MAX_MESSAGE];
    uint32_t id = atoi(word[0]), size = atoi(word[2]);
    if (size > MAX_MESSAGE) errx(2, "sizes run to %d", MAX_MESSAGE);
    for (uint32_t offset = 0; offset < size; offset++) message[offset] = byte_of(id, offset);
    struct sctp_sndinfo info = {.snd_sid = atoi(word[1]), .snd_ppid = htonl(id),
                                .snd_flags = IS(word[3], "unordered") ? SCTP_UNORDERED : 0};
    struct sctp_prinfo limit = {.pr_value = atoi(word[5])};
    for (size_t i = 0; i < LENGTH(policies); i++)
        if (IS(word[4], policies[i].name)) limit.pr_policy = policies[i].policy;
    struct sctp_prinfo *chosen = limit.pr_policy ? &limit : NULL;
    while (must_wait(sock_send_limited(sock, message, size, &info, chosen), "send")) {}
}

static void reset_streams(bool outgoing, char *list) {
    struct sctp_reset_streams *reset = calloc(1, sizeof *reset + 2 * MAX_LIST);
    reset->srs_flags = outgoing ? SCTP_STREAM_RESET_OUTGOING : SCTP_STREAM_RESET_INCOMING;
    EACH(stream, list)
        if (reset->srs_number_streams < MAX_LIST)
            reset->srs_stream_list[reset->srs_number_streams++] = atoi(stream);
    request(SCTP_RESET_STREAMS, reset, sizeof *reset + 2 * reset->srs_number_streams);
    free(reset);
}

static void await_acks(void) {
    while (read_status().sstat_unackdata) usleep(5000);
}

static void at_address(int (*call)(sock_t, struct sockaddr *, socklen_t), char *text, int port) {
    union address address;
    socklen_t length = parse_address(text, port, &address);
    if (call(sock, &address.any, length)) err(1, "%s", text);
}

static int call_bind(sock_t s, struct sockaddr *address, socklen_t length) {
    return sock_bind(s, address, length);
}

static int call_connect(sock_t s, struct sockaddr *address, socklen_t length) {
    if (sock_connect(s, address, length)) return -1;
    start_reports();
    return 0;
}

static int call_peer_primary(sock_t s, struct sockaddr *address, socklen_t length) {
    struct sctp_setpeerprim primary = {0};
    memcpy(&primary.sspp_addr, address, length);
    return sock_option(s, IPPROTO_SCTP, SCTP_SET_PEER_PRIMARY_ADDR, &primary, sizeof primary);
}

static void obey(const char *verb, char **word) {
    bool outgoing = IS(word[0], "outgoing");
    if (IS(verb, "set")) {
        set(word[0], word[1]);
    } else if (IS(verb, "bind")) {
        local_port = atoi(word[1]);
        EACH(text, word[0]) at_address(text == word[0] ? call_bind : sock_bind_another, text, local_port);
    } else if (IS(verb, "listen")) {
        if (sock_listen(sock, 1)) err(1, "listen");
    } else if (IS(verb, "accept")) {
        /* The listener stays open: without it, usrsctp ignores an ASCONF from a new address. */
        if ((sock = sock_accept(sock, NULL, NULL)) == NO_SOCKET) err(1, "accept");
        start_reports();
    } else if (IS(verb, "connect")) {
        at_address(call_connect, word[0], atoi(word[1]));
    } else if (IS(verb, "reset-streams")) {
        reset_streams(outgoing, word[1]);
    } else if (IS(verb, "add-streams")) {
        struct sctp_add_streams add = {0};
        *(outgoing ? &add.sas_outstrms : &add.sas_instrms) = atoi(word[1]);
        request(SCTP_ADD_STREAMS, &add, sizeof add);
    } else if (IS(verb, "reset-association")) {
        request(SCTP_RESET_ASSOC, &(sctp_assoc_t){0}, sizeof(sctp_assoc_t));
    } else if (IS(verb, "add-address")) {
        at_address(sock_bind_another, word[0], local_port);
    } else if (IS(verb, "remove-address")) {
        at_address(sock_unbind, word[0], local_port);
    } else if (IS(verb, "peer-primary")) {
        at_address(call_peer_primary, word[0], local_port);
    } else if (IS(verb, "await-acks")) {
        await_acks();
    } else if (IS(verb, "shutdown")) {
        if (sock_shutdown(sock, SHUT_WR)) err(1, "shutdown");
    } else if (!IS(verb, "nothing")) {
        errx(2, "unknown command %s", verb);
    }
    puts("done");
}

int main(int argc, char **argv) {
    setlinebuf(stdout);
    setlinebuf(stderr);
    if (argc != 2) errx(2, "usage: puppet 4|6");
    family = IS(argv[1], "6") ? AF_INET6 : AF_INET;
    stack_start(0);
    stack_widen(BUFFER);
    if ((sock = sock_open(family)) == NO_SOCKET) err(1, "socket");
    set_defaults();
    subscribe();

    char line[256];
    while (fgets(line, sizeof line, stdin)) {
        char *word[7], *rest = line;
        for (size_t i = 0; i < LENGTH(word); i++) word[i] = rest ? strsep(&rest, " \n") : "";
        if (IS(word[0], "send")) send_message(word + 1);
        else obey(word[0], word + 1);
    }
    stack_stop();
}
