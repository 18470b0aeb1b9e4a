/* differ FIRST COUNT [PID]: makes a sequence of socket calls for each seed, and prints every result.
 * Two stacks that agree print the same. It needs a network namespace with nothing but loopback.
 *
 * All answers come within the calls, since each socket acknowledges at once and nothing is lost.
 * Even seeds send data and set only options that keep it so. Odd seeds set all, and send nothing.
 * Half the seeds are wide: their sockets have several addresses, and both families. */
#include "differ.h"

#include "differ_options.h"

#include "differ_data.h"

static void set_number(int fd, int level, int name, int value) { setsockopt(fd, level, name, &value, sizeof value); }

static void open_slot(struct slot *slot, int family) {
    struct timeval patience = {0, 4000};
    struct sctp_sack_info at_once = {0, 0, 1};
    struct sctp_assoc_value on = {0, 1}, all = {0, 7};
    if (is_wide && chance(20)) family = AF_INET;
    int type = PICK(SOCK_STREAM, SOCK_SEQPACKET), flags = chance(75) ? SOCK_NONBLOCK : 0;
    printf("socket %d %d %#x", family, type, flags);
    *slot = (struct slot){.fd = socket(family, type | flags, IPPROTO_SCTP), .family = family, .type = type, .is_open = true};
    slot->birth = step, slot->is_v6_only = family == AF_INET6 && (!is_wide || chance(15));
    if (slot->fd < 0) perror("socket"), exit(1);
    setsockopt(slot->fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    setsockopt(slot->fd, SOL_SOCKET, SO_SNDTIMEO, &(struct timeval){2, 0}, sizeof patience);
    setsockopt(slot->fd, SOL_SCTP, SCTP_DELAYED_SACK, &at_once, sizeof at_once);
    set_number(slot->fd, SOL_SCTP, SCTP_NODELAY, 1);
    if (slot->is_v6_only) printf(" only"), set_number(slot->fd, IPPROTO_IPV6, IPV6_V6ONLY, 1);
    if (is_wide && chance(30)) printf(" unmapped"), set_number(slot->fd, SOL_SCTP, SCTP_I_WANT_MAPPED_V4_ADDR, 0);
    if (chance(30)) printf(" reuse"), set_number(slot->fd, SOL_SOCKET, SO_REUSEADDR, 1);
    if (chance(70)) printf(" "), subscribe(slot);
    if (is_dynamic) {
        setsockopt(slot->fd, SOL_SCTP, SCTP_AUTH_SUPPORTED, &on, sizeof on);
        setsockopt(slot->fd, SOL_SCTP, SCTP_ASCONF_SUPPORTED, &on, sizeof on);
    }
    if (chance(40)) {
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

static bool reuses(const struct slot *slot) {
    return get_number(slot->fd, SOL_SOCKET, SO_REUSEADDR) || get_number(slot->fd, SOL_SCTP, SCTP_REUSE_PORT);
}

/* Some binds are not made. */
static bool may_bind(const struct slot *slot, const struct list *list) {
    int port = list->port ? list->port : slot->port;
    for (struct slot *other = slots; other < slots + SLOTS; other++) {
        if (other == slot || !other->is_open || !port || other->port != port) continue;
        bool is_wild = (other->hosts | list->hosts) & WILD;
        /* Linux takes a mapped address for an IPv6 one in listen, and 0.0.0.0 for an IPv4 one in bind. */
        if (is_wild && other->is_v6_only && (is_dual(slot) || other->is_offshoot)) return false;
        /* docs/exec.md: sockets that overlap in part. */
        if ((is_wild || other->hosts & list->hosts) && reuses(slot) && reuses(other)) return false;
    }
    /* Linux deletes even the last address that a peer can reach, and an offshoot tells it nothing. */
    return !is_dynamic || !(slot->is_offshoot || (slot->hosts & FOUR && !(slot->hosts & ~list->hosts & FOUR)));
}

static void bind_some(struct slot *slot) {
    static const char *wild[] = {"0.0.0.0", "::"}, *foreign[] = {"192.0.2.1", "2001:db8::1"};
    enum { BIND, ADD, REMOVE };
    int way = !is_wide         ? PICK(BIND, BIND, BIND, BIND, BIND, BIND, BIND, BIND, ADD, REMOVE)
              : slot->is_bound ? PICK(BIND, ADD, ADD, ADD, REMOVE, REMOVE)
                               : PICK(BIND, ADD);
    int count = is_wide && way != BIND ? 1 + roll(MOST_LISTED) : 1;
    struct list list = {0};
    if (!chance(is_wide && step >= 2 ? 50 : 10)) list.port = is_wide && slot->port && chance(90) ? slot->port : pick_port();
    printf("bind %d", way);
    while (list.count < count) {
        bool is_six = (slot->family == AF_INET6) ^ chance(is_wide && slot->family == AF_INET6 ? 25 : 3);
        unsigned liked = (way == REMOVE ? slot->hosts : ~slot->hosts) & (WILD - 1);
        const char *host = chance(count > 1 ? 3 : 25) ? wild[is_six]
                           : chance(is_wide ? 4 : 30) ? foreign[is_six]
                                                      : pick_host(slot, liked, list.hosts);
        append(&list, slot, host);
    }
    if (is_wide && !may_bind(slot, &list)) return;
    socklen_t len = pick_len(list.len);
    int name = way == ADD ? SCTP_SOCKOPT_BINDX_ADD : SCTP_SOCKOPT_BINDX_REM;
    void *bytes = list.bytes;
    if (!result(way == BIND ? bind(slot->fd, bytes, len) : setsockopt(slot->fd, SOL_SCTP, name, bytes, len))) {
        /* Linux does not quite undo a list that fails in the middle. */
        bool has_begun = way == REMOVE ? slot->hosts & (slot->hosts - 1) : !slot->is_bound || slot->hosts % WILD;
        if (count > 1 && has_begun && len == list.len) close_slot(slot);
        return;
    }
    slot->is_bound = true, slot->port = list.port ? list.port : slot->port;
    slot->hosts = way == REMOVE ? slot->hosts & ~list.hosts : slot->hosts | list.hosts;
}

static void listen_some(struct slot *slot) {
    int backlog = PICK(0, 1, 1, 5, 5, -1);
    printf("listen %d", backlog);
    if (result(listen(slot->fd, backlog))) slot->is_bound = slot->is_renamed = slot->has_listened = true;
}

static void serve(struct slot *slot) {
    bind_some(slot);
    if (slot->is_open) printf(" "), listen_some(slot);
}

static void connect_some(struct slot *slot) {
    int way = roll(is_wide ? 8 : 5), id = 0;
    struct pollfd watched = {slot->fd, POLLRDHUP, 0};
    /* Linux lets any connect succeed on a socket that is shut down for reading. */
    if (slot->is_shut || (slot->is_offshoot && (slot->has_failed || poll(&watched, 1, 0)))) return;
    printf("connect %d", way);
    struct list peers = pick_peers(slot, way < 5 ? 1 : 2 + roll(MOST_LISTED - 1));
    struct sockaddr *first = (void *)peers.bytes;
    if (must_not_call(slot, &peers)) return;
    if (chance(2)) printf(" unspecified"), memset(first, 0, sizeof first->sa_family);
    int outcome = way < 4 ? connect(slot->fd, first, pick_len(peers.len)) : sctp_connectx(slot->fd, first, peers.count, &id);
    bool has_begun = outcome == 0 || errno == EINPROGRESS || errno == ECONNREFUSED;
    result(outcome);
    show_id(id);
    slot->is_bound |= has_begun;
    slot->is_renamed |= has_begun || peers.count > 1;
    /* Linux has bound it before it came to the bad address. */
    if (!slot->is_bound && peers.count > 1) close_slot(slot);
}

static void call(struct slot *slot) {
    if (chance(60)) bind_some(slot), printf(" ");
    if (slot->is_open) connect_some(slot);
}

/* Puts a socket that `from` has made into a free slot, or closes it. */
static void keep(struct slot *from, int fd) {
    struct slot made = *from, *place = slots;
    made.fd = fd, made.has_failed = made.has_listened = false, made.is_offshoot = true;
    made.is_renamed = is_wide || from->type != SOCK_STREAM;
    made.came_too_late = !is_connected(fd);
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
    show_address(&from);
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
        /* After an ASCONF, Linux renames a client with its next packet. */
        bool is_client = slot->type == SOCK_STREAM && !slot->is_offshoot && !slot->has_listened && is_connected(slot->fd);
        if (is_peer || !slot->is_renamed || (is_client && !is_dynamic)) printf(" len %u", len), show_address(&name);
        else show_port(ntohs(((struct sockaddr_in *)&name)->sin_port));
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
    static void (*const about_addresses[])(struct slot *) = {
        bind_some, connect_some, take_over, show_names, list_addresses, choose_primary, choose_primary};
    if (is_wide && chance(30)) return about_addresses[roll(COUNT(about_addresses))](slot);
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
    dice = seed * 2654435761ULL + 1, id_count = 0, sigpipes = 0;
    only_mild = seed % 2 == 0, is_wide = seed % 8 >= 4, is_dynamic = is_wide && seed % 32 >= 24;
    first_port = 2000 + seed % 10000 * PORTS;
    for (step = 0; step < STEPS; step++) {
        struct slot *slot = &slots[step < 2 ? step : (int)roll(SLOTS)];
        printf("%u.%d [%td] ", seed, step, slot - slots);
        if (slot->is_open) take_step(slot);
        else if (step < 4 || chance(30)) open_slot(slot, family);
        if (is_wide && step >= 2 && slot->is_open && slot->birth == step && chance(70)) printf(" "), call(slot);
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
    if (count < 3) return fputs("usage: differ FIRST COUNT [PID-OF-KSOFTIRQD]\n", stderr), 2;
    /* A busy Linux leaves loopback packets to ksoftirqd, which must then run at once. */
    if (count > 3 && sched_setscheduler(atoi(words[3]), SCHED_FIFO, &(struct sched_param){1})) return perror("ksoftirqd"), 1;
    for (size_t i = 0; i < sizeof payload; i++) payload[i] = 'a' + i % 26;
    signal(SIGPIPE, on_sigpipe);
    for (int i = 0; i < atoi(words[2]); i++) run_seed(atoi(words[1]) + i);
    return 0;
}
