/* What the cases of behave.c share. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <netinet/sctp.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define CHECK(holds) ((holds) ? (void)0 : fail(__FILE__, __LINE__, #holds))
#define FAILS(call, error) CHECK((call) == -1 && errno == (error))

/* In milliseconds: for what must happen, and before it is taken that something has not. */
enum { PATIENCE = 30000, PAUSE = 100 };

static char buffer[1 << 18];

static void fail(const char *file, int line, const char *what) {
    fprintf(stderr, "%s:%d: %s does not hold (%s)\n", basename(file), line, what, strerror(errno));
    _exit(1);
}

static void pause_briefly(void) { poll(NULL, 0, PAUSE); }

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

static void set_number(int fd, int level, int name, int value) { CHECK(!setsockopt(fd, level, name, &value, sizeof value)); }

static struct sockaddr_in loopback(int port) { return (struct sockaddr_in){AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {0}}; }

static int bind_to(int fd, int port) {
    struct sockaddr_in address = loopback(port);
    return bind(fd, (void *)&address, sizeof address);
}

static int connect_to(int fd, int port) {
    struct sockaddr_in address = loopback(port);
    return connect(fd, (void *)&address, sizeof address);
}

static int port_of(int fd) {
    struct sockaddr_in address;
    CHECK(!getsockname(fd, (void *)&address, &(socklen_t){sizeof address}));
    return ntohs(address.sin_port);
}

static int new_socket(int type) {
    int fd = socket(AF_INET, type, IPPROTO_SCTP);
    CHECK(fd >= 0);
    set_number(fd, SOL_SCTP, SCTP_NODELAY, 1);
    return fd;
}

static int listener_of(int type) {
    int fd = new_socket(type);
    CHECK(!bind_to(fd, 0) && !listen(fd, 100));
    return fd;
}

struct pair { int client, server; };

static struct pair pair_from(int listener) {
    int client = new_socket(SOCK_STREAM);
    CHECK(!connect_to(client, port_of(listener)));
    struct pair pair = {client, accept(listener, NULL, NULL)};
    CHECK(pair.server >= 0);
    return pair;
}

static struct pair new_pair(void) {
    int listener = listener_of(SOCK_STREAM);
    struct pair pair = pair_from(listener);
    close(listener);
    return pair;
}

static void say(int fd, const char *text) { CHECK(write(fd, text, strlen(text)) == (ssize_t)strlen(text)); }

static void hear(int fd, const char *text) {
    char heard[64];
    CHECK(read(fd, heard, sizeof heard) == (ssize_t)strlen(text) && !memcmp(heard, text, strlen(text)));
}

static int events_of(int fd, int wanted, int timeout) {
    struct pollfd watched = {fd, wanted, 0};
    poll(&watched, 1, timeout);
    return watched.revents;
}

/* Sends until neither side has room, and returns how many bytes that took. */
static size_t fill(int fd) {
    size_t total = 0;
    do
        while (send(fd, buffer, 8000, MSG_DONTWAIT) > 0) total += 8000;
    while (errno == EAGAIN && events_of(fd, POLLOUT, 5 * PAUSE));
    CHECK(errno == EAGAIN);
    return total;
}

static void drain(int fd, size_t total) {
    for (ssize_t len; total; total -= len) CHECK((len = read(fd, buffer, sizeof buffer)) > 0);
}

static void succeeds(pid_t child) {
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}
