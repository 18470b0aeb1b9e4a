/* behave [CASE]: checks that an SCTP socket behaves as a descriptor, over loopback and as root.
 * Each case runs in a process of its own. They all hold on Linux's own stack too. */
#include "behave.h"

#include "behave_signals.h"

#include "behave_low.h"

#include "behave_runs.h"

static void select_and_poll_follow_both_buffers(void) {
    struct pair pair = new_pair();
    fd_set readable;
    CHECK(events_of(pair.server, POLLIN | POLLOUT, 0) == POLLOUT);
    size_t total = fill(pair.client);
    CHECK(events_of(pair.client, POLLIN | POLLOUT, 0) == 0);
    FD_ZERO(&readable);
    FD_SET(pair.client, &readable);
    FD_SET(pair.server, &readable);
    CHECK(select(FD_SETSIZE, &readable, NULL, NULL, NULL) == 1 && FD_ISSET(pair.server, &readable));
    drain(pair.server, total);
    CHECK(events_of(pair.server, POLLIN, 0) == 0 && events_of(pair.client, POLLOUT, PATIENCE) == POLLOUT);
    close(pair.client);
    CHECK(events_of(pair.server, POLLIN | POLLRDHUP, PATIENCE) == (POLLIN | POLLRDHUP));
}

static void epoll_has_levels_and_edges(void) {
    struct pair pair = new_pair();
    struct epoll_event event;
    int level = epoll_create1(0), edge = epoll_create1(0);
    CHECK(!epoll_ctl(level, EPOLL_CTL_ADD, pair.server, &(struct epoll_event){EPOLLIN, {0}}));
    CHECK(!epoll_ctl(edge, EPOLL_CTL_ADD, pair.server, &(struct epoll_event){EPOLLIN | EPOLLET, {0}}));
    for (int round = 0; round < 40; round++) {
        for (int i = 0; i < 2; i++) {
            say(pair.client, "edge");
            CHECK(epoll_wait(edge, &event, 1, PATIENCE) == 1 && epoll_wait(edge, &event, 1, 0) == 0);
        }
        for (int i = 0; i < 2; i++) CHECK(epoll_wait(level, &event, 1, 0) == 1), hear(pair.server, "edge");
        CHECK(epoll_wait(level, &event, 1, 0) == 0);
    }
}

static void a_refused_socket_can_try_again(void) {
    int server = new_socket(SOCK_STREAM), client = new_socket(SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC), error;
    CHECK(!bind_to(server, 0));
    FAILS(connect_to(client, port_of(server)), EINPROGRESS);
    CHECK(events_of(client, POLLOUT, PATIENCE) & POLLERR);
    CHECK(!getsockopt(client, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error}) && error == ECONNREFUSED);
    CHECK(!listen(server, 1));
    FAILS(connect_to(client, port_of(server)), EINPROGRESS);
    CHECK(events_of(client, POLLIN | POLLOUT, PATIENCE) == POLLOUT);
    CHECK(fcntl(client, F_GETFD) == FD_CLOEXEC && fcntl(client, F_GETFL) & O_NONBLOCK);
    say(client, "second");
    hear(accept(server, NULL, NULL), "second");
}

static void epoll_follows_each_try_to_connect(void) {
    int server = new_socket(SOCK_STREAM), client = new_socket(SOCK_STREAM | SOCK_NONBLOCK), set = epoll_create1(0);
    struct epoll_event watch = {EPOLLOUT, {.u64 = 0x1122334455667788}}, event;
    CHECK(!bind_to(server, 0) && !epoll_ctl(set, EPOLL_CTL_ADD, client, &watch));
    /* Another holder keeps the first file, and with it any entry that is not deleted. */
    CHECK(dup(client) >= 0);
    for (int left = 3, error; left--;) {
        if (!left) CHECK(!listen(server, 1));
        FAILS(connect_to(client, port_of(server)), EINPROGRESS);
        CHECK(!epoll_ctl(set, EPOLL_CTL_MOD, client, &watch));
        CHECK(epoll_wait(set, &event, 1, PATIENCE) == 1 && event.data.u64 == watch.data.u64);
        CHECK(!getsockopt(client, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error}));
        CHECK(left ? event.events & EPOLLERR && error == ECONNREFUSED : event.events == EPOLLOUT && !error);
    }
    CHECK(!epoll_ctl(set, EPOLL_CTL_DEL, client, NULL) && epoll_wait(set, &event, 1, 0) == 0);
}

static void only_the_last_copy_closes(void) {
    struct pair pair = new_pair();
    int copy = dup(pair.client), go[2];
    CHECK(!pipe(go) && dup2(copy, 900) == 900);
    close(pair.client), close(copy);
    pid_t child = fork();
    if (!child) hear(go[0], "go"), say(900, "from the child"), _exit(0);
    close(900);
    CHECK(events_of(pair.server, POLLIN, PAUSE) == 0);
    say(go[1], "go");
    hear(pair.server, "from the child");
    CHECK(read(pair.server, buffer, 1) == 0);
}

static void exec_keeps_a_socket_unless_told_not_to(void) {
    struct pair kept = new_pair(), lost = new_pair();
    char number[16];
    sprintf(number, "%d", kept.server);
    fcntl(lost.server, F_SETFD, FD_CLOEXEC);
    if (!fork()) close(kept.client), execl("/proc/self/exe", "behave", "--echo", number, NULL), _exit(1);
    close(kept.server), close(lost.server);
    CHECK(read(lost.client, buffer, 1) == 0);
    say(kept.client, "again");
    hear(kept.client, "again");
}

static void setuid_keeps_sockets_and_loses_low_ports(void) {
    int listener = new_socket(SOCK_STREAM), bound = new_socket(SOCK_STREAM), fresh = new_socket(SOCK_STREAM);
    CHECK(!bind_to(listener, 900) && !listen(listener, 1) && !bind_to(bound, 901));
    CHECK(!setgid(65534) && !setuid(65534));
    FAILS(bind_to(fresh, 902), EACCES);
    FAILS(connect_to(bound, 900), EACCES);
    FAILS(setsockopt(fresh, SOL_SOCKET, SO_SNDBUFFORCE, &(int){1 << 30}, sizeof(int)), EPERM);
    struct pair pair = pair_from(listener);
    say(pair.client, "nobody");
    hear(pair.server, "nobody");
}

static void a_user_namespace_gives_no_low_ports(void) {
    int fd = new_socket(SOCK_STREAM);
    CHECK(!unshare(CLONE_NEWUSER));
    FAILS(bind_to(fd, 903), EACCES);
}

static void linger_waits_or_aborts(void) {
    struct pair slow = new_pair(), cut = new_pair();
    size_t total = fill(slow.client);
    CHECK(!setsockopt(slow.client, SOL_SOCKET, SO_LINGER, &(struct linger){1, 1}, sizeof(struct linger)));
    double before = now();
    CHECK(!close(slow.client) && now() - before > 0.95);
    drain(slow.server, total);
    CHECK(read(slow.server, buffer, 1) == 0);
    CHECK(!setsockopt(cut.client, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger)));
    close(cut.client);
    FAILS(read(cut.server, buffer, 1), ECONNRESET);
}

static void a_listener_returns_beside_its_old_associations(void) {
    int first = new_socket(SOCK_STREAM), second = new_socket(SOCK_STREAM);
    set_number(first, SOL_SOCKET, SO_REUSEADDR, 1);
    CHECK(!bind_to(first, 0) && !listen(first, 1));
    struct pair old = pair_from(first);
    struct sockaddr_in everywhere = {AF_INET, htons(port_of(first)), {INADDR_ANY}, {0}};
    close(first);
    FAILS(bind_to(second, port_of(old.server)), EADDRINUSE);
    set_number(second, SOL_SOCKET, SO_REUSEADDR, 1);
    CHECK(!bind(second, (void *)&everywhere, sizeof everywhere) && !listen(second, 1));
    struct pair new = pair_from(second);
    say(old.client, "old"), say(new.client, "new");
    hear(old.server, "old"), hear(new.server, "new");
}

static void one_port_calls_two_peers(void) {
    for (int i = 0, port = 0; i < 2; i++) {
        int listener = listener_of(SOCK_STREAM), client = new_socket(SOCK_STREAM);
        set_number(client, SOL_SOCKET, SO_REUSEADDR, 1);
        CHECK(!bind_to(client, port) && !connect_to(client, port_of(listener)));
        port = port_of(client);
        say(client, "shared");
        hear(accept(listener, NULL, NULL), "shared");
    }
}

static void a_dual_stack_listener_maps_ipv4(void) {
    int listener = socket(AF_INET6, SOCK_STREAM, IPPROTO_SCTP), client = new_socket(SOCK_STREAM);
    struct sockaddr_in6 name;
    CHECK(!listen(listener, 1) && !getsockname(listener, (void *)&name, &(socklen_t){sizeof name}));
    CHECK(!connect_to(client, ntohs(name.sin6_port)));
    CHECK(accept(listener, (void *)&name, &(socklen_t){sizeof name}) >= 0);
    CHECK(IN6_IS_ADDR_V4MAPPED(&name.sin6_addr) && ntohs(name.sin6_port) == port_of(client));
}

/* Each is longer than the window, and so comes in parts. */
static void the_parts_of_two_peers_do_not_mix(void) {
    enum { LEN = 60000 };
    int server = new_socket(SOCK_SEQPACKET);
    set_number(server, SOL_SOCKET, SO_RCVBUF, 20000);
    CHECK(!bind_to(server, 0) && !listen(server, 1));
    for (char letter = 'a'; letter <= 'b'; letter++) {
        int client = new_socket(SOCK_STREAM);
        set_number(client, SOL_SCTP, SCTP_MAXSEG, 1000);
        CHECK(!connect_to(client, port_of(server)) && write(client, memset(buffer, letter, LEN), LEN) == LEN);
    }
    for (int i = 0; i < 2; i++) {
        struct iovec rest = {buffer, sizeof buffer};
        struct msghdr header = {.msg_iov = &rest, .msg_iovlen = 1};
        int parts = 0;
        for (ssize_t len; !(header.msg_flags & MSG_EOR); rest.iov_base = (char *)rest.iov_base + len, parts++)
            CHECK((len = recvmsg(server, &header, 0)) > 0), rest.iov_len -= len;
        CHECK(parts > 1 && rest.iov_base == buffer + LEN && !memcmp(buffer, buffer + 1, LEN - 1));
    }
}

static void arrays_of_messages_pass(void) {
    struct pair pair = new_pair();
    struct iovec pieces[4] = {{buffer, 1}, {buffer, 2}, {buffer, 3}, {buffer, 3}};
    struct mmsghdr array[4] = {0};
    for (int i = 0; i < 4; i++) array[i].msg_hdr = (struct msghdr){.msg_iov = &pieces[i], .msg_iovlen = 1};
    CHECK(sendmmsg(pair.client, array, 3, 0) == 3 && array[2].msg_len == 3);
    CHECK(recvmmsg(pair.server, array, 2, 0, NULL) == 2 && array[1].msg_len == 2);
    CHECK(recvmmsg(pair.server, array + 2, 2, MSG_WAITFORONE, NULL) == 1 && array[2].msg_hdr.msg_flags == MSG_EOR);
}

static void there_can_be_more_sockets_than_select_takes(void) {
    enum { PAIRS = 400 };
    static struct pair pairs[PAIRS];
    int listener = listener_of(SOCK_STREAM);
    for (int i = 0; i < PAIRS; i++) pairs[i] = pair_from(listener);
    for (int i = 0; i < PAIRS; i++) say(pairs[i].client, "many"), hear(pairs[i].server, "many");
}

static void other_descriptors_work_at_any_number(void) {
    int ends[300][2];
    for (int i = 0; i < 300; i++) CHECK(!(i % 2 ? pipe(ends[i]) : socketpair(AF_UNIX, SOCK_DGRAM, 0, ends[i])));
    struct pair pair = new_pair();
    for (int i = 0; i < 300; i++) say(ends[i][1], "other"), hear(ends[i][0], "other");
    say(pair.client, "ours"), hear(pair.server, "ours");
    CHECK(dup2(ends[1][1], pair.client) == pair.client);
    say(pair.client, "replaced"), hear(ends[1][0], "replaced");
    CHECK(read(pair.server, buffer, 1) == 0);
}

static atomic_bool is_over;

/* Its files reach from the lowest numbers into those that sctpx gives to sockets. */
static void *reopen_files(void *count) {
    static int files[1000];
    struct stat status;
    for (int i = 0; i < *(int *)count; i++) files[i] = open("/dev/null", O_RDONLY);
    while (!is_over) {
        int *some = files + *(int *)count - 80;
        for (int i = 0; i < 80; i++) CHECK(!fstat(some[i], &status) && S_ISCHR(status.st_mode) && !close(some[i]));
        for (int i = 0; i < 80; i++) some[i] = open("/dev/null", O_RDONLY);
    }
    return NULL;
}

static void new_descriptors_replace_no_file_of_another_thread(void) {
    pthread_t thread = start(reopen_files, &(int){560});
    pause_briefly();
    for (int i = 0; i < 3000; i++) CHECK(!close(new_socket(SOCK_STREAM)));
    is_over = true;
    pthread_join(thread, NULL);
}

/* The supervisor remembers the descriptor and the buffers of calls that follow each other. */
static void a_busy_thread_may_change_its_buffers_and_its_descriptor(void) {
    struct pair pair = new_pair();
    int kept = dup(pair.client), ends[2];
    CHECK(!pipe(ends));
    struct iovec vector;
    struct msghdr header = {.msg_iov = &vector, .msg_iovlen = 1};
    for (int i = 0; i < 200; i++) {
        vector = (struct iovec){memset(buffer + i / 50 * 9000, i, 100), 1 + i % 100};
        CHECK(sendmsg(pair.client, &header, 0) == 1 + i % 100);
    }
    for (int i = 0; i < 200; i++) {
        vector = (struct iovec){buffer + i / 30 * 9000, 100};
        CHECK(recvmsg(pair.server, &header, 0) == 1 + i % 100 && ((char *)vector.iov_base)[i % 100] == (char)i);
    }
    for (int i = 0; i < 100; i++) {
        CHECK(dup2(kept, pair.client) == pair.client);
        FAILS(recv(pair.client, buffer, 1, MSG_DONTWAIT), EAGAIN);
        CHECK(i % 2 ? dup2(ends[0], pair.client) == pair.client : !close_range(pair.client, pair.client, 0));
        FAILS(recv(pair.client, buffer, 1, MSG_DONTWAIT), i % 2 ? ENOTSOCK : EBADF);
    }
}

/* iperf3 does this for each test. */
static void a_listener_takes_the_place_of_a_closed_one(void) {
    for (int round = 0; round < 1100; round++) {
        int old = socket(AF_INET, SOCK_STREAM, 0), control = socket(AF_INET, SOCK_STREAM, 0);
        fd_set watched;
        close(old);
        int new = listener_of(SOCK_STREAM);
        CHECK(new < FD_SETSIZE);
        FD_ZERO(&watched);
        FD_SET(old, &watched), FD_SET(new, &watched);
        CHECK(select(new + 1, &watched, NULL, NULL, &(struct timeval){0, 0}) == 0);
        close(new), close(control);
    }
}

/* Linux can do this, so it is none of the cases. */
static int write_to_a_passed_socket(void) {
    struct pair pair = new_pair();
    int copy = syscall(SYS_pidfd_getfd, syscall(SYS_pidfd_open, getpid(), 0), pair.client, 0);
    say(pair.server, "unseen");
    CHECK(read(copy, buffer, 1) == 0);
    say(copy, "lost");
    return 0;
}

#define CASE(name) {#name, name}
static const struct { const char *name; void (*run)(void); } cases[] = {
    CASE(select_and_poll_follow_both_buffers),
    CASE(epoll_has_levels_and_edges),
    CASE(a_refused_socket_can_try_again),
    CASE(epoll_follows_each_try_to_connect),
    CASE(only_the_last_copy_closes),
    CASE(exec_keeps_a_socket_unless_told_not_to),
    CASE(a_socket_serves_as_the_standard_streams),
    CASE(a_child_takes_only_what_it_reads_from_a_low_copy),
    CASE(a_socket_and_its_low_copies_read_in_turns),
    CASE(a_low_copy_may_come_before_connect_and_hears_of_an_abort),
    CASE(a_long_write_to_a_low_copy_is_not_lost),
    CASE(a_low_copy_that_has_wandered_off_takes_nothing),
    CASE(writes_to_standard_output_keep_their_place),
    CASE(setuid_keeps_sockets_and_loses_low_ports),
    CASE(a_user_namespace_gives_no_low_ports),
    CASE(linger_waits_or_aborts),
    CASE(a_listener_returns_beside_its_old_associations),
    CASE(a_listener_takes_the_place_of_a_closed_one),
    CASE(a_busy_thread_may_change_its_buffers_and_its_descriptor),
    CASE(one_port_calls_two_peers),
    CASE(a_dual_stack_listener_maps_ipv4),
    CASE(the_parts_of_two_peers_do_not_mix),
    CASE(arrays_of_messages_pass),
    CASE(there_can_be_more_sockets_than_select_takes),
    CASE(other_descriptors_work_at_any_number),
    CASE(new_descriptors_replace_no_file_of_another_thread),
    CASE(a_signal_interrupts_a_wait),
    CASE(a_wait_restarts_unless_it_has_a_timeout),
    CASE(a_signal_to_the_process_interrupts_one_thread),
    CASE(a_storm_of_signals_loses_and_repeats_nothing),
    CASE(a_ticking_timer_fails_no_call_that_does_not_wait),
    CASE(a_cancelled_thread_takes_no_message),
    CASE(a_thread_can_be_cancelled_in_connect),
    CASE(shutdown_wakes_a_reader),
    CASE(writing_after_the_end_raises_sigpipe),
    CASE(a_stopped_reader_goes_on),
    CASE(a_killed_listener_frees_its_port),
    CASE(runs_of_every_call_keep_each_message),
    CASE(an_odd_send_in_a_run_fails_by_itself),
    CASE(an_odd_receive_in_a_run_has_its_own_result),
    CASE(poll_is_right_after_each_call_of_a_run),
    CASE(a_run_reaches_each_of_two_peers),
    CASE(a_run_is_delivered_although_its_sender_is_killed),
    CASE(a_run_that_meets_a_shutdown_loses_nothing),
    CASE(runs_of_several_readers_share_the_messages),
};

int main(int count, char **words) {
    int failures = 0, status;
    if (count == 2 && !strcmp(words[1], "--pass")) return write_to_a_passed_socket();
    if (count == 2 && !strcmp(words[1], "--switches")) return count_switches();
    if (count == 2 && !strcmp(words[1], "--scribble")) return scribble_on_batches();
    if (count == 3) {
        int fd = atoi(words[2]);
        return write(fd, buffer, read(fd, buffer, sizeof buffer)) < 0;
    }
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        if (count == 2 && !strstr(cases[i].name, words[1])) continue;
        pid_t child = fork();
        if (!child) cases[i].run(), _exit(0);
        waitpid(child, &status, 0);
        dprintf(1, "%s: %s\n", status ? "FAILED" : "ok", cases[i].name);
        failures += status != 0;
    }
    return failures;
}
