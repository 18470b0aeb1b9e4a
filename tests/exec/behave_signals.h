/* The cases of behave.c about signals and threads. */

static atomic_int signals;

static void count_signal(int number) { signals += number > 0; }

static void handle(int number, int flags) {
    CHECK(!sigaction(number, &(struct sigaction){.sa_handler = count_signal, .sa_flags = flags}, NULL));
}

static void ring_every(long micros) { setitimer(ITIMER_REAL, &(struct itimerval){{0, micros}, {0, micros}}, NULL); }

static pthread_t start(void *(*run)(void *), int *fd) {
    pthread_t thread;
    CHECK(!pthread_create(&thread, NULL, run, fd));
    return thread;
}

static void *say_after_signals(void *fd) {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    while (signals < 3) pause_briefly();
    say(*(int *)fd, "late");
    return NULL;
}

static void a_signal_interrupts_a_wait(void) {
    struct pair pair = new_pair();
    int listener = listener_of(SOCK_STREAM);
    fill(pair.client);
    handle(SIGALRM, 0);
    ring_every(50000);
    FAILS(read(pair.client, buffer, 1), EINTR);
    FAILS(accept(listener, NULL, NULL), EINTR);
    while (write(pair.client, buffer, 8000) > 0) {}
    CHECK(errno == EINTR && signals >= 3);
}

static void a_wait_restarts_unless_it_has_a_timeout(void) {
    struct pair pair = new_pair();
    struct timeval long_time = {100, 0}, short_time = {0, 200000};
    CHECK(!setsockopt(pair.client, SOL_SOCKET, SO_RCVTIMEO, &short_time, sizeof short_time));
    double before = now();
    FAILS(read(pair.client, buffer, 1), EAGAIN);
    CHECK(now() - before > 0.19);
    handle(SIGALRM, SA_RESTART);
    start(say_after_signals, &pair.client);
    ring_every(50000);
    hear(pair.server, "late");
    CHECK(signals >= 3);
    CHECK(!setsockopt(pair.server, SOL_SOCKET, SO_RCVTIMEO, &long_time, sizeof long_time));
    FAILS(read(pair.server, buffer, 1), EINTR);
}

static atomic_int interrupted;

static void *wait_for_a_word(void *fd) {
    char word[8];
    while (read(*(int *)fd, word, sizeof word) < 0) CHECK(errno == EINTR), interrupted++;
    return NULL;
}

static void a_signal_to_the_process_interrupts_one_thread(void) {
    struct pair pair = new_pair();
    pthread_t threads[4];
    sigset_t wanted;
    handle(SIGUSR1, 0);
    for (int i = 0; i < 4; i++) threads[i] = start(wait_for_a_word, &pair.server);
    sigemptyset(&wanted), sigaddset(&wanted, SIGUSR1);
    pthread_sigmask(SIG_BLOCK, &wanted, NULL);
    for (int sent = 1; interrupted < 3; sent++) {
        pause_briefly();
        kill(getpid(), SIGUSR1);
        while (signals < sent) pause_briefly();
        CHECK(interrupted <= sent);
    }
    for (int i = 0; i < 4; i++) say(pair.client, "go");
    for (int i = 0; i < 4; i++) pthread_join(threads[i], NULL);
}

enum { STORM_MESSAGES = 3000 };

static void *count_up(void *fd) {
    for (int next = 0; next < STORM_MESSAGES;)
        if (write(*(int *)fd, &next, sizeof next) > 0) next++;
        else CHECK(errno == EINTR);
    return NULL;
}

static void a_storm_of_signals_loses_and_repeats_nothing(void) {
    struct pair pair = new_pair();
    handle(SIGALRM, 0);
    ring_every(1000);
    start(count_up, &pair.client);
    for (int next = 0, number; next < STORM_MESSAGES;)
        if (read(pair.server, &number, sizeof number) > 0) CHECK(number == next++);
        else CHECK(errno == EINTR);
    CHECK(signals > 0);
}

/* An interrupted connect goes on by itself, and Python waits for that. */
static void a_ticking_timer_fails_no_call_that_does_not_wait(void) {
    handle(SIGALRM, 0);
    ring_every(1000);
    for (int round = 0; round < 150; round++) {
        int listener = listener_of(SOCK_SEQPACKET), client = new_socket(SOCK_STREAM), copy = dup(client);
        CHECK(!connect_to(client, port_of(listener)) || errno == EINTR);
        for (double before = now(); events_of(client, POLLOUT, PAUSE) != POLLOUT;) CHECK(now() - before < PATIENCE / 1000);
        CHECK(!shutdown(client, SHUT_WR) && !close(client) && !close(copy) && !close(listener));
    }
}

static void *connect_when_cancelled(void *fd) {
    pthread_cancel(pthread_self());
    connect_to(*(int *)fd, 9);
    return NULL;
}

static void a_thread_can_be_cancelled_in_connect(void) {
    void *outcome;
    CHECK(!pthread_join(start(connect_when_cancelled, &(int){new_socket(SOCK_STREAM)}), &outcome));
    CHECK(outcome == PTHREAD_CANCELED);
}

static void a_cancelled_thread_takes_no_message(void) {
    struct pair pair = new_pair();
    pthread_t thread = start(wait_for_a_word, &pair.server);
    void *outcome;
    pause_briefly();
    CHECK(!pthread_cancel(thread) && !pthread_join(thread, &outcome) && outcome == PTHREAD_CANCELED);
    say(pair.client, "kept");
    hear(pair.server, "kept");
}

static void shutdown_wakes_a_reader(void) {
    struct pair pair = new_pair();
    pthread_t thread = start(wait_for_a_word, &pair.server);
    pause_briefly();
    CHECK(!shutdown(pair.server, SHUT_RDWR) && !pthread_join(thread, NULL));
}

static void writing_after_the_end_raises_sigpipe(void) {
    struct pair pair = new_pair();
    int status;
    close(pair.server);
    CHECK(read(pair.client, buffer, 1) == 0);
    while (send(pair.client, "x", 1, MSG_NOSIGNAL) < 0 && errno == ESHUTDOWN) pause_briefly();
    CHECK(errno == EPIPE);
    pid_t child = fork();
    if (!child) signal(SIGPIPE, SIG_DFL), _exit(write(pair.client, "x", 1));
    CHECK(waitpid(child, &status, 0) == child && WTERMSIG(status) == SIGPIPE);
}

static void a_stopped_reader_goes_on(void) {
    struct pair pair = new_pair();
    int status;
    pid_t child = fork();
    if (!child) hear(pair.server, "after"), _exit(0);
    pause_briefly();
    CHECK(!kill(child, SIGSTOP) && waitpid(child, &status, WUNTRACED) == child && WIFSTOPPED(status));
    say(pair.client, "after");
    kill(child, SIGCONT);
    succeeds(child);
}

static void a_killed_listener_frees_its_port(void) {
    int listener = listener_of(SOCK_STREAM), port = port_of(listener);
    pid_t child = fork();
    if (!child) _exit(accept(listener, NULL, NULL));
    close(listener);
    pause_briefly();
    CHECK(!kill(child, SIGKILL) && waitpid(child, NULL, 0) == child);
    CHECK(!bind_to(new_socket(SOCK_STREAM), port));
}
