/* The cases of behave.c about runs of calls, which sctpx answers in batches. */

enum { RUN = 150, STREAMS = 10, FORMS = 5 };

struct message { int number, len, stream, flags; char text[3000]; };

static struct pair pair_for_runs(void) {
    int listener = listener_of(SOCK_STREAM);
    /* Linux needs larger buffers. Without privileges these calls fail. */
    setsockopt(listener, SOL_SOCKET, SO_RCVBUFFORCE, &(int){4 << 20}, sizeof(int));
    set_number(listener, SOL_SCTP, SCTP_RECVRCVINFO, 1);
    struct pair pair = pair_from(listener);
    setsockopt(pair.client, SOL_SOCKET, SO_SNDBUFFORCE, &(int){4 << 20}, sizeof(int));
    return pair;
}

static ssize_t send_with(int fd, struct iovec *pieces, int count, struct sctp_sndinfo info) {
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof info)];
    struct msghdr header = {NULL, 0, pieces, count, control, sizeof control, 0};
    *CMSG_FIRSTHDR(&header) = (struct cmsghdr){CMSG_LEN(sizeof info), SOL_SCTP, SCTP_SNDINFO};
    memcpy(CMSG_DATA(CMSG_FIRSTHDR(&header)), &info, sizeof info);
    return sendmsg(fd, &header, MSG_NOSIGNAL);
}

static ssize_t send_number(int fd, int number, int stream) {
    return send_with(fd, &(struct iovec){&number, sizeof number}, 1, (struct sctp_sndinfo){.snd_sid = stream});
}

static void send_numbers(int fd, int first, int count) {
    for (int number = first; number < first + count; number++) CHECK(send_number(fd, number, 0) == sizeof number);
}

static void hear_numbers(int fd, int first, int count) {
    for (int wanted = first, number[2]; wanted < first + count; wanted++)
        CHECK(read(fd, number, sizeof number) == sizeof wanted && *number == wanted);
}

/* Until all that was sent lies in the peer's queue. */
static void await_acks(int fd) {
    struct sctp_status status = {0};
    do pause_briefly(), CHECK(!getsockopt(fd, SOL_SCTP, SCTP_STATUS, &status, &(socklen_t){sizeof status}));
    while (status.sstat_unackdata);
}

static void send_in_form(int fd, int form, int number, const struct sockaddr_in *to) {
    bool has_info = form == 4;
    struct message it = {number, 16 + number * 37 % 2900, has_info ? number % STREAMS : 0, has_info ? number / 7 % 2 : 0, ""};
    struct iovec pieces[3] = {{&it, 5}, {NULL, 0}, {(char *)&it + 5, it.len - 5}};
    memset(it.text, number, sizeof it.text);
    CHECK(it.len == (form == 0   ? write(fd, &it, it.len)
                     : form == 1 ? writev(fd, pieces, 3)
                     : form == 2 ? send(fd, &it, it.len, MSG_EOR)
                     : form == 3 ? sendto(fd, &it, it.len, 0, (void *)to, sizeof *to)
                                 : send_with(fd, pieces, 3, (struct sctp_sndinfo){it.stream, it.flags, number, 0, 0})));
}

static int receive_in_form(int fd, int form, int port) {
    struct message it;
    struct sockaddr_in from[2] = {0};
    struct iovec pieces[3] = {{&it, 21}, {NULL, 0}, {(char *)&it + 21, sizeof it - 21}};
    _Alignas(struct cmsghdr) char control[200];
    struct msghdr header = {from, sizeof from, pieces, 3, control, sizeof control, 0};
    ssize_t len = form == 0   ? read(fd, &it, sizeof it)
                  : form == 1 ? readv(fd, pieces, 3)
                  : form == 2 ? recv(fd, &it, sizeof it, MSG_WAITALL)
                  : form == 3 ? recvfrom(fd, &it, sizeof it, 0, (void *)from, &header.msg_namelen)
                              : recvmsg(fd, &header, 0);
    CHECK(len == it.len);
    for (int i = 0; i < len - 16; i++) CHECK(it.text[i] == (char)it.number);
    if (form >= 3) CHECK(header.msg_namelen == sizeof *from && ntohs(from->sin_port) == port);
    if (form == 4) {
        struct sctp_rcvinfo *info = (void *)CMSG_DATA((struct cmsghdr *)control);
        CHECK(header.msg_flags == MSG_EOR && header.msg_controllen == CMSG_SPACE(sizeof *info));
        CHECK(info->rcv_sid == it.stream && info->rcv_flags == it.flags);
        CHECK(info->rcv_ppid == (it.number / RUN % FORMS == 4 ? (unsigned)it.number : 0));
    }
    return it.number;
}

static void runs_of_every_call_keep_each_message(void) {
    struct pair pair = pair_for_runs();
    struct sockaddr_in to = loopback(port_of(pair.server));
    int port = port_of(pair.client);
    for (int round = 0, sent = 0, heard = 0; round < FORMS; round++) {
        for (int i = 0; i < FORMS * RUN; i++) send_in_form(pair.client, i / RUN, sent++, &to);
        for (int i = 0; i < FORMS * RUN; i++) CHECK(receive_in_form(pair.server, (i / RUN + round) % FORMS, port) == heard++);
    }
}

static void an_odd_send_in_a_run_fails_by_itself(void) {
    struct pair pair = pair_for_runs();
    struct iovec some = {buffer, 4}, none = {buffer, 0}, nowhere = {NULL, 4}, many = {buffer, 2000};
    set_number(pair.client, SOL_SCTP, SCTP_MAXSEG, 1000);
    set_number(pair.client, SOL_SCTP, SCTP_DISABLE_FRAGMENTS, 1);
    struct { struct iovec *data; struct sctp_sndinfo info; int error; } odd[] = {
        {&some, {.snd_sid = STREAMS}, EINVAL}, {&some, {.snd_flags = 0x1000}, EINVAL},
        {&some, {.snd_flags = SCTP_EOF}, EINVAL}, {&none, {0}, EINVAL}, {&nowhere, {0}, EFAULT}, {&many, {0}, EMSGSIZE},
    };
    for (size_t i = 0; i < sizeof odd / sizeof *odd; i++) {
        send_numbers(pair.client, 0, RUN);
        FAILS(send_with(pair.client, odd[i].data, 1, odd[i].info), odd[i].error);
        send_numbers(pair.client, RUN, 3);
        hear_numbers(pair.server, 0, RUN + 3);
    }
}

static void an_odd_receive_in_a_run_has_its_own_result(void) {
    struct pair pair = pair_for_runs();
    int number = 0, unread;
    struct iovec all = {&number, sizeof number};
    struct msghdr header = {.msg_iov = &all, .msg_iovlen = 1};
    send_numbers(pair.client, 0, 5 * RUN);
    await_acks(pair.client);
    hear_numbers(pair.server, 0, RUN);
    CHECK(recv(pair.server, &number, 4, MSG_PEEK) == 4 && number == RUN);
    hear_numbers(pair.server, RUN, RUN);
    CHECK(read(pair.server, &number, 3) == 3 && !ioctl(pair.server, FIONREAD, &unread) && unread == 1);
    CHECK(read(pair.server, buffer, 4) == 1 && number == 2 * RUN);
    hear_numbers(pair.server, 2 * RUN + 1, RUN - 1);
    CHECK(recvmsg(pair.server, &header, 0) == 4 && header.msg_flags == (MSG_EOR | MSG_CTRUNC) && number == 3 * RUN);
    hear_numbers(pair.server, 3 * RUN + 1, RUN - 1);
    CHECK(syscall(SYS_read, pair.server, &number, 4) == 4 && number == 4 * RUN);
    hear_numbers(pair.server, 4 * RUN + 1, RUN - 1);
    FAILS(recv(pair.server, &number, 4, MSG_DONTWAIT), EAGAIN);
}

static void poll_is_right_after_each_call_of_a_run(void) {
    struct pair pair = pair_for_runs(), full = new_pair();
    send_numbers(pair.client, 0, 3 * RUN);
    await_acks(pair.client);
    for (int i = 0; i < 3 * RUN; i++) CHECK(events_of(pair.server, POLLIN, 0)), hear_numbers(pair.server, i, 1);
    CHECK(!events_of(pair.server, POLLIN, 0));
    while (events_of(full.client, POLLOUT, PAUSE)) CHECK(send(full.client, buffer, 1000, MSG_DONTWAIT) == 1000);
}

static void a_run_reaches_each_of_two_peers(void) {
    int sender = new_socket(SOCK_SEQPACKET), peers[2];
    struct sockaddr_in names[2];
    for (int i = 0; i < 2; i++) names[i] = loopback(port_of(peers[i] = listener_of(SOCK_SEQPACKET)));
    for (int number = 0; number < 4 * 50; number++)
        CHECK(sendto(sender, &number, 4, 0, (void *)&names[number / 50 % 2], sizeof *names) == 4);
    for (int run = 0; run < 4; run++) hear_numbers(peers[run % 2], run * 50, 50);
}

static void a_run_is_delivered_although_its_sender_is_killed(void) {
    struct pair pair = pair_for_runs();
    if (!fork()) send_numbers(pair.client, 0, 3 * RUN), raise(SIGKILL);
    close(pair.client);
    hear_numbers(pair.server, 0, 3 * RUN);
    CHECK(read(pair.server, buffer, 4) == 0);
}

static void a_run_that_meets_a_shutdown_loses_nothing(void) {
    struct pair pair = pair_for_runs();
    int count = 0, told[2], sent;
    CHECK(!pipe(told));
    if (!fork()) {
        while (send_number(pair.client, count, 0) > 0) count++;
        _exit(write(told[1], &count, sizeof count) < 0);
    }
    hear_numbers(pair.server, 0, count = 3 * RUN);
    CHECK(!shutdown(pair.server, SHUT_WR) && read(told[0], &sent, sizeof sent) == sizeof sent);
    hear_numbers(pair.server, count, sent - count);
}

enum { SHARED_MESSAGES = 20 * RUN };

static atomic_int *times_heard;

static void *tally(void *fd) {
    for (int number; read(*(int *)fd, &number, sizeof number) > 0;) times_heard[number]++;
    return NULL;
}

/* The parent is in a run as it forks. */
static void runs_of_several_readers_share_the_messages(void) {
    struct pair pair = pair_for_runs();
    times_heard = mmap(NULL, SHARED_MESSAGES * sizeof(int), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    send_numbers(pair.client, 0, SHARED_MESSAGES);
    await_acks(pair.client);
    close(pair.client);
    hear_numbers(pair.server, 0, RUN);
    pid_t child = fork();
    pthread_t thread = start(tally, &pair.server);
    tally(&pair.server);
    pthread_join(thread, NULL);
    if (!child) _exit(0);
    succeeds(child);
    for (int number = RUN; number < SHARED_MESSAGES; number++) CHECK(times_heard[number] == 1);
}

static long switches(void) {
    struct rusage usage;
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_nvcsw;
}

/* Prints the percentage of sends, and of receives, that waited in the best of many runs. */
static int count_switches(void) {
    struct pair pair = pair_for_runs();
    long least[2] = {RUN, RUN};
    for (int round = 0; round < 200; round++)
        for (int way = 0; way < 2; way++) {
            long before = switches();
            way ? hear_numbers(pair.server, 0, RUN) : send_numbers(pair.client, 0, RUN);
            if (switches() - before < least[way]) least[way] = switches() - before;
        }
    printf("%ld %ld\n", least[0] * 100 / RUN, least[1] * 100 / RUN);
    return 0;
}

/* A program that writes nonsense into its batches spoils only its own socket. */
static int scribble_on_batches(void) {
    enum { MEMORY_OPTION = 0x73637470 };
    struct pair own = pair_for_runs(), other = pair_for_runs();
    int file = getsockopt(own.client, SOL_SCTP, MEMORY_OPTION, NULL, &(socklen_t){0}), opened = 0;
    size_t size = lseek(file, 0, SEEK_END);
    volatile unsigned long *words = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    CHECK(words != MAP_FAILED);
    FAILS(ftruncate(file, 0), EPERM);
    /* Most words are the header of a short message. */
    for (size_t i = 1; i < size / sizeof *words; i++) words[i] = rand() % 20 ? 1UL + rand() % 200 : -1UL >> rand() % 64;
    for (int round = 0; opened < 100; round++) {
        CHECK(send(own.client, "x", 1, MSG_DONTWAIT) == 1 || errno == EAGAIN);
        if (*words >> 62 & 1) opened++, *words |= (unsigned long)rand() << 24 >> rand() % 24;
        while (round % 500 == 0 && recv(own.server, buffer, sizeof buffer, MSG_DONTWAIT) > 0) {}
    }
    send_numbers(other.client, 0, RUN);
    hear_numbers(other.server, 0, RUN);
    return 0;
}
