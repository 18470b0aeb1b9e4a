/* The cases of behave.c about a socket that has been copied to a low descriptor. */

enum { LOW = 20 };

static void a_socket_serves_as_the_standard_streams(void) {
    struct pair pair = new_pair();
    pid_t child = fork();
    if (!child) {
        struct sockaddr_in peer;
        close(pair.client), close(0);
        CHECK(dup(pair.server) == 0 && dup2(pair.server, 1) == 1 && dup2(pair.server, 2) == 2);
        close(pair.server);
        CHECK(!getpeername(0, (void *)&peer, &(socklen_t){sizeof peer}) && peer.sin_family == AF_INET);
        execl("/bin/sh", "sh", "-c", "read word; echo $word; echo two >&2; echo three", NULL), _exit(1);
    }
    close(pair.server);
    say(pair.client, "one\n");
    hear(pair.client, "one\n"), hear(pair.client, "two\n"), hear(pair.client, "three\n");
    CHECK(read(pair.client, buffer, 1) == 0);
    succeeds(child);
}

static void a_child_takes_only_what_it_reads_from_a_low_copy(void) {
    struct pair pair = new_pair();
    say(pair.client, "one"), say(pair.client, "two"), say(pair.client, "three");
    for (int reads = 0; reads < 2; reads++) {
        pid_t child = fork();
        if (!child) {
            CHECK(dup2(pair.server, 0) == 0 && events_of(0, POLLIN, PATIENCE));
            if (reads) hear(0, "one");
            _exit(0);
        }
        succeeds(child);
    }
    hear(pair.server, "two"), hear(pair.server, "three");
}

static void a_socket_and_its_low_copies_read_in_turns(void) {
    struct pair pair = new_pair();
    CHECK(dup2(pair.server, LOW) == LOW && dup2(pair.server, LOW + 1) == LOW + 1);
    for (int round = 0; round < 20; round++) {
        say(pair.client, "one"), say(pair.client, "two"), say(pair.client, "three"), say(pair.client, "four");
        hear(pair.server, "one"), hear(LOW + 1, "two");
        CHECK(read(LOW, buffer, 2) == 2);
        hear(pair.server, "ree"), hear(LOW, "four");
    }
}

static void a_low_copy_may_come_before_connect_and_hears_of_an_abort(void) {
    int listener = listener_of(SOCK_STREAM), client = new_socket(SOCK_STREAM);
    CHECK(dup2(client, LOW) == LOW && !connect_to(client, port_of(listener)));
    int server = accept(listener, NULL, NULL);
    close(client);
    say(server, "last words");
    CHECK(!setsockopt(server, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger)));
    close(server);
    hear(LOW, "last words");
    FAILS(read(LOW, buffer, 1), ECONNRESET);
}

/* Linux refuses it. */
static void a_long_write_to_a_low_copy_is_not_lost(void) {
    enum { LEN = 50000 };
    struct pair pair = new_pair();
    set_number(pair.client, SOL_SOCKET, SO_SNDBUF, 8000);
    CHECK(dup2(pair.client, 1) == 1);
    if (write(1, buffer, LEN) == LEN) drain(pair.server, LEN);
    else CHECK(errno == EMSGSIZE);
}

static void a_low_copy_that_has_wandered_off_takes_nothing(void) {
    struct pair pair = new_pair();
    CHECK(dup2(pair.server, LOW) == LOW && dup2(LOW, LOW + 1) == LOW + 1 && !close(LOW));
    for (int i = 0; i < 5; i++) say(pair.client, "mine"), events_of(LOW + 1, POLLIN, PATIENCE), hear(pair.server, "mine");
}

/* The reader starts late, so the writes back up. Some are empty, and some go past standard output. */
static void writes_to_standard_output_keep_their_place(void) {
    enum { COUNT = 400, LEN = 1000 };
    for (int closer = 0; closer < 4; closer++) {
        int listener = new_socket(SOCK_STREAM);
        set_number(listener, SOL_SOCKET, SO_RCVBUF, 20000);
        CHECK(!bind_to(listener, 0) && !listen(listener, 1));
        struct pair pair = pair_from(listener);
        set_number(pair.client, SOL_SOCKET, SO_SNDBUF, 8000);
        pid_t child = fork();
        if (!child) {
            CHECK(dup2(pair.client, 0) == 0 && dup2(pair.client, 1) == 1 && dup2(1, LOW) == LOW);
            for (int number = 0; number < COUNT; number++) {
                CHECK(write(1, buffer, 0) <= 0);
                CHECK(write(number % 150 == 149 ? pair.client : 1, memset(buffer, number, LEN), LEN) == LEN);
            }
            CHECK(!shutdown((int[]){0, 1, LOW, pair.client}[closer], SHUT_WR));
            _exit(read(0, buffer, 1) > 0);
        }
        pause_briefly();
        for (int total = 0, len; total < COUNT * LEN; total += len)
            CHECK((len = read(pair.server, buffer, LEN)) > 0 && *buffer == (char)(total / LEN));
        CHECK(read(pair.server, buffer, 1) == 0);
        succeeds(child);
    }
}
