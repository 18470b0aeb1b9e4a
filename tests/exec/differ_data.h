/* The steps of differ.c that send and receive. */

static char payload[300000], received[300000];
static volatile sig_atomic_t sigpipes;

static void add_control(struct msghdr *header, int type, const void *value, size_t len) {
    struct cmsghdr *control = (void *)((char *)header->msg_control + header->msg_controllen);
    *control = (struct cmsghdr){CMSG_LEN(len - chance(1)), SOL_SCTP, type};
    memcpy(CMSG_DATA(control), value, len);
    header->msg_controllen += CMSG_SPACE(len);
    printf(" control %d/%zu", type, control->cmsg_len);
}

/* Returns the flags of the message. */
static int pick_controls(struct slot *slot, struct msghdr *header) {
    int flags = chance(65) ? 0 : PICK(SCTP_UNORDERED, SCTP_UNORDERED, SCTP_EOF, SCTP_ABORT, SCTP_ADDR_OVER,
                                      SCTP_SENDALL, SCTP_SACK_IMMEDIATELY, 0x1000);
    int stream = header->msg_name ? PICK(0, 1, 3) : PICK(0, 0, 1, 3, 9, 10);
    int ppid = roll(1000), id = pick_id(slot), kind = roll(4);
    struct sctp_sndrcvinfo old = {stream, 0, flags, ppid, 7, 0, 0, 0, id};
    struct sctp_sndinfo new = {stream, flags, ppid, 8, id};
    struct sctp_prinfo policy = {PICK(SCTP_PR_SCTP_NONE, SCTP_PR_SCTP_TTL, SCTP_PR_SCTP_RTX, 1), 60000};
    struct sctp_initmsg init = {PICK(0, 4, 12), PICK(0, 12), 0, 0};
    /* Linux gives up at once what has a lifetime and waits for a handshake. */
    if (header->msg_name && policy.pr_policy == SCTP_PR_SCTP_TTL) policy.pr_policy = SCTP_PR_SCTP_PRIO;
    if (kind) printf(" stream %d flags %#x", stream, flags), show_id(id);
    if (kind == 1 || kind == 2) add_control(header, SCTP_SNDRCV, &old, sizeof old);
    if (kind == 3) add_control(header, SCTP_SNDINFO, &new, sizeof new);
    if (chance(8)) add_control(header, SCTP_PRINFO, &policy, sizeof policy);
    if (chance(8)) add_control(header, SCTP_INIT, &init, sizeof init);
    if (chance(1)) add_control(header, PICK(SCTP_RCVINFO, 77), &new, sizeof new);
    return kind ? flags : 0;
}

static void close_slot(struct slot *slot);

static void send_some(struct slot *slot) {
    size_t len = chance(93) ? PICK(1, 5, 60, 300, 1400, 2000) : PICK(0, 250000);
    char *data = chance(2) ? BAD_POINTER : payload + roll(26);
    _Alignas(struct cmsghdr) char control[256] = {0};
    struct list to = {0};
    struct iovec halves[2] = {{data, len / 2}, {data + len / 2, len - len / 2}};
    struct msghdr header = {.msg_iov = halves, .msg_iovlen = 2, .msg_control = control};
    int way = roll(10), flags = PICK(0, MSG_NOSIGNAL, MSG_DONTWAIT, MSG_EOR);
    printf("send %d flags %#x%s", way, flags, data == BAD_POINTER ? " from nowhere" : "");
    if (way > 1 && chance(slot->type == SOCK_STREAM ? 15 : 65)) {
        to = pick_peers(slot, 1);
        header.msg_name = to.bytes, header.msg_namelen = pick_len(to.len);
        if (must_not_call(slot, &to)) return;
    }
    int own_flags = way > 3 ? pick_controls(slot, &header) : 0;
    /* How far a handshake or a shutdown has come by the second message is a matter of timing. */
    int count = header.msg_name || own_flags == SCTP_SENDALL || own_flags == SCTP_EOF ? 1 : 2;
    if (own_flags == SCTP_EOF && chance(80)) len = halves[0].iov_len = halves[1].iov_len = 0;
    printf(" of %zu", len);
    struct mmsghdr twice[2] = {{header, 0}, {header, 0}};
    bool is_sent = result(way == 0   ? write(slot->fd, data, len)
                          : way == 1 ? writev(slot->fd, halves, 2)
                          : way < 4  ? sendto(slot->fd, data, len, flags, header.msg_name, header.msg_namelen)
                          : way < 9  ? sendmsg(slot->fd, &header, flags)
                                     : sendmmsg(slot->fd, twice, count, flags));
    printf(" %u %u sigpipes %d", twice[0].msg_len, twice[1].msg_len, sigpipes);
    slot->is_renamed |= header.msg_name != NULL;
    /* Linux has given it half a binding, which a later bind trips over. */
    if (!slot->is_bound && !(is_sent && len && header.msg_name && header.msg_namelen)) close_slot(slot);
    else slot->is_bound = true;
}

static void show_notification(struct slot *slot, size_t len) {
    static const char *layouts[] = {
        [SCTP_ASSOC_CHANGE & 15] = "hhhhiww",    [SCTP_SEND_FAILED & 15] = "whHh..wwWWWWW",
        [SCTP_SHUTDOWN_EVENT & 15] = "i",        [SCTP_ADAPTATION_INDICATION & 15] = "wi",
        [SCTP_AUTHENTICATION_EVENT & 15] = "hHwi", [SCTP_STREAM_RESET_EVENT & 15] = "ihh",
        [SCTP_STREAM_CHANGE_EVENT & 15] = "ihh", [15] = NULL,
    };
    union sctp_notification *note = (void *)received;
    const char *layout = layouts[note->sn_header.sn_type & 15];
    struct sctp_assoc_change *change = note->sn_header.sn_type == SCTP_ASSOC_CHANGE && len >= 20 ? (void *)note : NULL;
    /* Linux may not have numbered it yet. */
    if (change && change->sac_state == SCTP_CANT_STR_ASSOC) change->sac_assoc_id = 0;
    /* Linux sends data with its COOKIE ECHO, so it may have sent what a full listener refuses. */
    if (note->sn_header.sn_type == SCTP_SEND_FAILED && len >= 12 && !note->sn_send_failed.ssf_error) note->sn_header.sn_flags = 0;
    if (change) slot->id = change->sac_assoc_id;
    show_fields("hhw", received, len);
    if (layout) show_fields(layout, received + 8, len - 8);
}

/* Which path data takes depends on when each is confirmed. */
static void show_sender(struct slot *slot, struct msghdr *header) {
    if (is_wide && !(header->msg_flags & MSG_NOTIFICATION) && count_paths(slot, header->msg_name) != 1) return;
    printf(" name %u", header->msg_namelen);
    if (header->msg_namelen) show_address(header->msg_name);
}

static void show_received(struct slot *slot, struct msghdr *header, size_t len) {
    static const char *layouts[] = {
        [SCTP_SNDRCV] = "hhh..wwwWWi", [SCTP_RCVINFO] = "hhh..wWWwi", [SCTP_NXTINFO] = "hhwwW"};
    union sctp_notification *note = (void *)received;
    printf(" flags %#x control %zu", header->msg_flags, header->msg_controllen);
    show_sender(slot, header);
    for (struct cmsghdr *it = CMSG_FIRSTHDR(header); it; it = CMSG_NXTHDR(header, it)) {
        printf(" [%d/%zu]", it->cmsg_type, it->cmsg_len);
        show_fields(layouts[it->cmsg_type], (char *)CMSG_DATA(it), it->cmsg_len - CMSG_LEN(0));
    }
    if (!(header->msg_flags & MSG_NOTIFICATION)) printf(" \"%.*s\"", len < 4 ? (int)len : 4, received);
    else if (len >= 8 && note->sn_header.sn_length == len) show_notification(slot, len);
}

static void receive_some(struct slot *slot) {
    size_t len = chance(80) ? sizeof received : (size_t)PICK(0, 1, 10, 100);
    _Alignas(struct cmsghdr) char control[256] = {0};
    struct sockaddr_storage from = {0};
    struct iovec halves[2] = {{received, len / 2}, {received + len / 2, len - len / 2}};
    struct mmsghdr one = {{&from, PICK(4, 128, 128), halves, 2, control, PICK(0, 8, 20, 60, 256, 256, 256), 0}, 0};
    int way = roll(10), flags = PICK(0, 0, 0, MSG_DONTWAIT, MSG_WAITALL, MSG_PEEK);
    printf("receive %d flags %#x of %zu", way, flags, len);
    long got = way == 0   ? read(slot->fd, received, len)
               : way == 1 ? readv(slot->fd, halves, 2)
               : way == 2 ? recvfrom(slot->fd, received, len, flags, (void *)&from, &one.msg_hdr.msg_namelen)
               : way < 9  ? recvmsg(slot->fd, &one.msg_hdr, flags)
                          : recvmmsg(slot->fd, &one, 1, flags, NULL);
    if (!result(got)) return;
    /* Linux loses a pending error when it looks for a next message and finds none. */
    if (slot->has_failed && get_number(slot->fd, SOL_SCTP, SCTP_RECVNXTINFO)) get_number(slot->fd, SOL_SOCKET, SO_ERROR);
    if (way == 2 && !is_wide) printf(" name %u", one.msg_hdr.msg_namelen);
    if (way > 2) show_received(slot, &one.msg_hdr, way == 9 ? one.msg_len : got);
}

static void count_unread(struct slot *slot) {
    int len = -1;
    printf("FIONREAD");
    result(ioctl(slot->fd, FIONREAD, &len));
    printf(" %d", len);
}

/* docs/exec.md says what sctpx reports beside an error, and after one. */
static void poll_once(struct slot *slot) {
    struct pollfd watched = {slot->fd, POLLIN | POLLOUT | POLLRDHUP, 0};
    poll(&watched, 1, 0);
    slot->has_failed |= !!(watched.revents & POLLERR);
    if (slot->has_failed) printf("poll: has failed");
    else printf("poll %#x", watched.revents);
}
