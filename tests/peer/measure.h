/* The timed modes of peer.c. A result is one line of JSON, with the keys of `sctpx perf`. */
#include <time.h>

enum { MAX_PINGS = 1 << 22 };

static double seconds_on(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}

static double now(void) { return seconds_on(CLOCK_MONOTONIC); }

/* It is asked for every message, so it reads the cheap clock. */
static bool time_is_up(double start) {
    return seconds_on(CLOCK_MONOTONIC_COARSE) - start >= time_ms / 1e3;
}

/* Counts the messages delivered in the time that follows the first. */
static void count_delivered(sock_t s) {
    static uint8_t message[MAX_MESSAGE];
    struct sctp_rcvinfo info;
    if (receive_message(s, message, &info) <= 0) errx(1, "no message arrived");
    size_t messages = 0;
    double start = now();
    while (!time_is_up(start) && receive_message(s, message, &info) > 0) messages++;
    printf("{\"messages_per_s\": %.1f}\n", messages / (now() - start));
}

static void flood(sock_t s) {
    static uint8_t message[MAX_MESSAGE];
    for (double start = now(); !time_is_up(start);)
        if (sock_send(s, message, size, &(struct sctp_sndinfo){0}) < 0) err(1, "send");
}

static int ascending(const void *a, const void *b) {
    return (*(const float *)a > *(const float *)b) - (*(const float *)a < *(const float *)b);
}

static void ping_pong(sock_t s) {
    static uint8_t message[MAX_MESSAGE];
    static float micros[MAX_PINGS];
    size_t pings = 0;
    double start = now();
    do {
        double sent = now();
        if (sock_send(s, message, size, &(struct sctp_sndinfo){0}) < 0) err(1, "send");
        if (receive_message(s, message, &(struct sctp_rcvinfo){0}) != (ssize_t)size)
            errx(1, "the message did not come back");
        micros[pings++] = (now() - sent) * 1e6;
    } while (pings < MAX_PINGS && !time_is_up(start));
    double rate = pings / (now() - start);
    qsort(micros, pings, sizeof *micros, ascending);
    printf("{\"messages_per_s\": %.1f, \"latency_us\": {\"p50\": %.1f, \"p99\": %.1f}}\n", rate,
           micros[pings / 2], micros[pings * 99 / 100]);
}
