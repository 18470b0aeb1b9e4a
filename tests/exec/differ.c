/* differ FIRST COUNT [--idle]: makes a sequence of socket calls for each seed, and prints every result.
 * Two stacks that agree print the same. It needs a network namespace with nothing but loopback.
 *
 * All answers come within the calls, since each socket acknowledges at once and nothing is lost.
 * Even seeds send data and set only options that keep it so. Odd seeds set all, and send nothing. */
#include "differ.h"

#include "differ_options.h"

#include "differ_data.h"

static void set_number(int fd, int level, int name, int value) { setsockopt(fd, level, name, &value, sizeof value); }

static void open_slot(struct slot *slot, int family) {
    struct timeval patience = {0, 4000};
    struct sctp_sack_info at_once = {0, 0, 1};
    int type = PICK(SOCK_STREAM, SOCK_SEQPACKET), flags = chance(75) ? SOCK_NONBLOCK : 0;
    printf("socket %d %d %#x", family, type, flags);
    *slot = (struct slot){.fd = socket(family, type | flags, IPPROTO_SCTP), .family = family, .type = type, .is_open = true};
    slot->birth = step, slot->is_v6_only = family == AF_INET6;
    if (slot->fd < 0) perror("socket"), exit(1);
    setsockopt(slot->fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    setsockopt(slot->fd, SOL_SOCKET, SO_SNDTIMEO, &(struct timeval){2, 0}, sizeof patience);
    setsockopt(slot->fd, SOL_SCTP, SCTP_DELAYED_SACK, &at_once, sizeof at_once);
    set_number(slot->fd, SOL_SCTP, SCTP_NODELAY, 1);
    if (slot->is_v6_only) set_number(slot->fd, IPPROTO_IPV6, IPV6_V6ONLY, 1);
    if (chance(30)) printf(" reuse"), set_number(slot->fd, SOL_SOCKET, SO_REUSEADDR, 1);
    if (chance(70)) printf(" "), subscribe(slot);
    if (chance(40)) {
        struct sctp_assoc_value on = {0, 1}, all = {0, 7};
        int name = only_mild ? SCTP_RECONFIG_SUPPORTED : SCTP_AUTH_SUPPORTED;
        printf(" extended");
        setsockopt(slot->fd, SOL_SCTP, name, &on, sizeof on);
        setsockopt(slot->fd, SOL_SCTP, SCTP_ENABLE_STREAM_RESET, &all, sizeof all);
    }
}

static void close_slot(struct slot *slot) {
    printf(" close");
    result(close(slot->fd));
    slot->is_open = false;
}

static void bind_some(struct slot *slot) {
    static const char *hosts[2][4] = {{"127.0.0.1", "127.0.0.1", "0.0.0.0", "192.0.2.1"}, {"::1", "::1", "::", "2001:db8::1"}};
    struct sockaddr_storage address = {0};
    int port = chance(90) ? pick_port() : 0, way = roll(10);
    socklen_t len = make_address(&address, hosts[(slot->family == AF_INET6) ^ chance(3)][roll(4)], port);
    printf("bind %d", way);
    show_address(&address, true);
    len = pick_len(len);
    int name = way == 8 ? SCTP_SOCKOPT_BINDX_ADD : SCTP_SOCKOPT_BINDX_REM;
    if (result(way < 8 ? bind(slot->fd, (void *)&address, len) : setsockopt(slot->fd, SOL_SCTP, name, &address, len)))
        slot->is_bound = true, slot->port = port ? port : slot->port;
}

static void listen_some(struct slot *slot) {
    int backlog = PICK(0, 1, 1, 5, 5, -1);
    printf("listen %d", backlog);
    if (result(listen(slot->fd, backlog))) slot->is_bound = slot->is_renamed = slot->has_listened = true;
}

static void serve(struct slot *slot) {
    bind_some(slot);
    printf(" ");
    listen_some(slot);
}

static void connect_some(struct slot *slot) {
    struct sockaddr_storage address = {0};
    int way = roll(5), id = 0;
    struct pollfd watched = {slot->fd, POLLRDHUP, 0};
    /* Linux lets any connect succeed on a socket that is shut down for reading. */
    if (slot->is_shut || (slot->is_offshoot && (slot->has_failed || poll(&watched, 1, 0)))) return;
    printf("connect %d", way);
    socklen_t len = pick_peer(&address, slot);
    if (may_be_blocked(slot, &address)) return;
    if (chance(2)) printf(" unspecified"), address.ss_family = AF_UNSPEC;
    int outcome = way < 4 ? connect(slot->fd, (void *)&address, pick_len(len)) : sctp_connectx(slot->fd, (void *)&address, 1, &id);
    bool has_begun = outcome == 0 || errno == EINPROGRESS || errno == ECONNREFUSED;
    result(outcome);
    show_id(id);
    slot->is_bound |= has_begun;
    slot->is_renamed |= has_begun;
}

/* Puts a socket that `from` has made into a free slot, or closes it. */
static void keep(struct slot *from, int fd) {
    struct slot made = *from, *place = slots;
    made.fd = fd, made.has_failed = made.has_listened = false, made.is_offshoot = true, made.is_renamed = from->type != SOCK_STREAM;
    while (place < slots + SLOTS && place->is_open) place++;
    printf(" into %td flags %#x %d", place - slots, fcntl(fd, F_GETFL) & O_NONBLOCK, fcntl(fd, F_GETFD));
    if (place < slots + SLOTS) *place = made;
    else close_slot(&made);
}

static void accept_some(struct slot *slot) {
    struct sockaddr_storage from = {0};
    socklen_t len = PICK(0, 4, 128, 128);
    int flags = PICK(0, SOCK_NONBLOCK, SOCK_NONBLOCK, SOCK_CLOEXEC, 1);
    printf("accept len %u flags %#x", len, flags);
    int fd = accept4(slot->fd, (void *)&from, &len, flags);
    if (!result(fd < 0 ? fd : 0)) return;
    printf(" len %u", len);
    show_address(&from, true);
    keep(slot, fd);
}

static void peel_off(struct slot *slot) {
    int id = pick_id(slot), flags = PICK(0, SOCK_NONBLOCK, SOCK_CLOEXEC);
    printf("peel off flags %#x", flags);
    show_id(id);
    sctp_peeloff_flags_arg_t argument = {{id, -1}, flags};
    socklen_t len = sizeof argument;
    int outcome = getsockopt(slot->fd, SOL_SCTP, flags ? SCTP_SOCKOPT_PEELOFF_FLAGS : SCTP_SOCKOPT_PEELOFF, &argument, &len);
    if (result(outcome - (outcome < 0 ? 0 : argument.p_arg.sd))) printf(" len %u", len), keep(slot, argument.p_arg.sd);
}

static void take_over(struct slot *slot) { (slot->type == SOCK_STREAM) ^ chance(5) ? accept_some(slot) : peel_off(slot); }

static void shut_down(struct slot *slot) {
    int how = PICK(SHUT_RD, SHUT_WR, SHUT_WR, SHUT_RDWR, 7);
    printf("shutdown %d", how);
    slot->is_shut |= !result(shutdown(slot->fd, how)) && errno == ENOTCONN;
}

static void show_names(struct slot *slot) {
    for (int is_peer = 0; is_peer < 2; is_peer++) {
        struct sockaddr_storage name = {0};
        socklen_t len = PICK(0, 4, 128, 128);
        printf(is_peer ? " peer" : "name");
        if (!result((is_peer ? getpeername : getsockname)(slot->fd, (struct sockaddr *)&name, &len))) continue;
        printf(" len %u", len);
        show_address(&name, is_peer || !slot->is_renamed);
    }
}

static void duplicate(struct slot *slot) {
    int copy = chance(50) ? dup(slot->fd) : fcntl(slot->fd, F_DUPFD_CLOEXEC, 10);
    printf("dup %d", fcntl(copy, F_GETFD));
    result(close(slot->fd));
    slot->fd = copy;
}

static const struct { void (*run)(struct slot *); unsigned with_data, without; } steps[] = {
    {send_some, 24, 0},     {receive_some, 24, 6},    {set_option, 8, 36},  {get_option, 4, 16},
    {connect_some, 8, 10},  {take_over, 8, 8},        {poll_once, 8, 3},    {serve, 2, 3},
    {bind_some, 1, 2},      {listen_some, 1, 1},      {close_slot, 2, 2},   {shut_down, 2, 1},
    {show_names, 2, 2},     {subscribe, 1, 2},        {list_addresses, 1, 3}, {list_associations, 2, 4},
    {count_unread, 1, 0},   {duplicate, 1, 1},
};

static void take_step(struct slot *slot) {
    int left = roll(100), index = -1;
    while (left >= 0) index++, left -= only_mild ? steps[index].with_data : steps[index].without;
    steps[index].run(slot);
}

/* An error may be read before the step that polls, so each is looked for at once. */
static void note_failures(void) {
    for (struct slot *slot = slots; slot < slots + SLOTS; slot++) {
        struct pollfd watched = {slot->fd, 0, 0};
        if (slot->is_open && poll(&watched, 1, 0) > 0 && watched.revents & POLLERR) slot->has_failed = true;
    }
}

static void run_seed(unsigned seed) {
    int family = seed % 4 < 2 ? AF_INET : AF_INET6;
    dice = seed * 2654435761ULL + 1, only_mild = seed % 2 == 0, id_count = 0, sigpipes = 0;
    first_port = 2000 + seed % 10000 * PORTS;
    for (step = 0; step < STEPS; step++) {
        struct slot *slot = &slots[step < 2 ? step : (int)roll(SLOTS)];
        printf("%u.%d [%td] ", seed, step, slot - slots);
        if (slot->is_open) take_step(slot);
        else if (step < 4 || chance(30)) open_slot(slot, family);
        if (step < 2) printf(" "), serve(slot);
        printf("\n");
        note_failures();
        forget_callers();
    }
    for (struct slot *slot = slots; slot < slots + SLOTS; slot++) {
        if (!slot->is_open) continue;
        setsockopt(slot->fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger));
        close(slot->fd);
        slot->is_open = false;
    }
}

static void on_sigpipe(int number) { sigpipes += number == SIGPIPE; }

int main(int count, char **words) {
    if (count < 3) return fputs("usage: differ FIRST COUNT [--idle]\n", stderr), 2;
    /* A busy Linux leaves loopback packets to a thread of its own, which must then run at once. */
    if (count > 3 && sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){0})) return perror("--idle"), 1;
    for (size_t i = 0; i < sizeof payload; i++) payload[i] = 'a' + i % 26;
    signal(SIGPIPE, on_sigpipe);
    for (int i = 0; i < atoi(words[2]); i++) run_seed(atoi(words[1]) + i);
    return 0;
}
