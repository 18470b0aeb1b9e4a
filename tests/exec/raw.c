/* raw listen|connect ADDRESS PORT: echoes one message, or sends one and checks its echo.
 * It is linked statically, and makes its socket calls by number, as Go programs do. */
#include <arpa/inet.h>
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define CALL(name, ...) checked(#name, syscall(SYS_##name, __VA_ARGS__))

static long checked(const char *name, long result) {
    if (result < 0) err(1, "%s", name);
    return result;
}

int main(int count, char **words) {
    static char message[50000], echo[sizeof message + 1];
    if (count != 4) errx(2, "usage: raw listen|connect ADDRESS PORT");
    struct sockaddr_in address = {AF_INET, htons(atoi(words[3])), {inet_addr(words[2])}, {0}};
    long fd = CALL(socket, AF_INET, SOCK_STREAM, IPPROTO_SCTP);
    if (!strcmp(words[1], "listen")) {
        CALL(bind, fd, &address, sizeof address);
        CALL(listen, fd, 1);
        fputs("listening\n", stderr);
        fd = CALL(accept4, fd, NULL, NULL, 0);
        CALL(write, fd, echo, CALL(read, fd, echo, sizeof echo));
        return CALL(read, fd, echo, sizeof echo);
    }
    for (size_t i = 0; i < sizeof message; i++) message[i] = i % 251;
    CALL(connect, fd, &address, sizeof address);
    CALL(write, fd, message, sizeof message);
    if (CALL(read, fd, echo, sizeof echo) != sizeof message || memcmp(echo, message, sizeof message))
        errx(1, "the echo differs");
    return puts("echoed") < 0;
}
