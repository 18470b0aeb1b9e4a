/* cost KIND: repeats one kind of call for a fifth of a second, and prints what each took. */
#include <fcntl.h>
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1e9 + time.tv_nsec;
}

static int read_byte(int fd) { return read(fd, &(char){0}, 1) == 1; }

static int ask_type(int fd) { return !getsockopt(fd, SOL_SOCKET, SO_TYPE, &(int){0}, &(socklen_t){sizeof(int)}); }

int main(int count, char **words) {
    const char *kind = count == 2 ? words[1] : "";
    int (*call)(int) = read_byte, fd = open("/dev/zero", O_RDONLY);
    if (!strcmp(kind, "sctp")) call = ask_type, fd = socket(AF_INET, SOCK_STREAM, IPPROTO_SCTP);
    else if (!strcmp(kind, "high")) fd = dup2(fd, 700);
    else if (strcmp(kind, "low")) return fputs("usage: cost sctp|low|high\n", stderr), 2;
    double start = now(), calls = 0;
    for (; now() - start < 2e8; calls += 1000)
        for (int i = 0; i < 1000; i++)
            if (!call(fd)) return perror(kind), 1;
    printf("{\"ns\": %.1f}\n", (now() - start) / calls);
}
