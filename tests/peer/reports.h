/* What the puppet prints about its association, a line for each:
 *
 *   up | closed | association-reset
 *   denied | unsuccessful             The peer refuses a request, or answers it with an error
 *   message ID STREAM SIZE ordered|unordered
 *   abandoned POLICY                  The first time that a message already sent is given up
 *   stream-reset outgoing|incoming STREAM
 *   streams OUTGOING INCOMING         The counts, after some were added
 *   peer-key ID | adaptation VALUE
 *   added A | removed A | reachable A | primary A
 *
 * A message that is changed or incomplete is an error.
 */

static void subscribe(void) {
    static const uint16_t types[] = {
        SCTP_PEER_ADDR_CHANGE,   SCTP_ADAPTATION_INDICATION, SCTP_AUTHENTICATION_EVENT,
        SCTP_STREAM_RESET_EVENT, SCTP_ASSOC_RESET_EVENT,     SCTP_STREAM_CHANGE_EVENT,
    };
    for (size_t i = 0; i < LENGTH(types); i++)
        SET(sock, IPPROTO_SCTP, SCTP_EVENT, struct sctp_event, .se_type = types[i], .se_on = 1);
}

static void report_address(const struct sctp_paddr_change *change) {
    union address address;
    memcpy(&address, &change->spc_aaddr, sizeof address);
    char text[INET6_ADDRSTRLEN];
    if (address.any.sa_family == AF_INET) inet_ntop(AF_INET, &address.v4.sin_addr, text, sizeof text);
    else inet_ntop(AF_INET6, &address.v6.sin6_addr, text, sizeof text);
    switch (change->spc_state) {
    case SCTP_ADDR_ADDED: printf("added %s\n", text); break;
    case SCTP_ADDR_REMOVED: printf("removed %s\n", text); break;
    case SCTP_ADDR_MADE_PRIM: printf("primary %s\n", text); break;
    case SCTP_ADDR_AVAILABLE:
    case SCTP_ADDR_CONFIRMED: printf("reachable %s\n", text); break;
    }
}

static void report_reset(const struct sctp_stream_reset_event *reset) {
    bool outgoing = reset->strreset_flags & SCTP_STREAM_RESET_OUTGOING_SSN;
    for (size_t i = 0; i < (reset->strreset_length - sizeof *reset) / 2; i++)
        printf("stream-reset %s %u\n", outgoing ? "outgoing" : "incoming", reset->strreset_stream_list[i]);
}

static struct sctp_status read_status(void) {
    struct sctp_status status = {0};
    if (sock_get_option(sock, IPPROTO_SCTP, SCTP_STATUS, &status, &(socklen_t){sizeof status}))
        err(1, "status");
    return status;
}

/* The event has the totals in usrsctp, and the increase in Linux. */
static void report_streams(void) {
    struct sctp_status status = read_status();
    printf("streams %u %u\n", status.sstat_outstrms, status.sstat_instrms);
}

static void report_event(const union sctp_notification *event) {
    const struct sctp_authkey_event *key = (const void *)event;
    /* The three events of RFC 6525 have the same two flags. */
    if (event->sn_header.sn_flags & SCTP_STREAM_RESET_DENIED) puts("denied");
    else if (event->sn_header.sn_flags & SCTP_STREAM_RESET_FAILED) puts("unsuccessful");
    else switch (event->sn_header.sn_type) {
    case SCTP_PEER_ADDR_CHANGE: report_address(&event->sn_paddr_change); break;
    case SCTP_STREAM_RESET_EVENT: report_reset(&event->sn_strreset_event); break;
    case SCTP_STREAM_CHANGE_EVENT: report_streams(); break;
    case SCTP_ASSOC_RESET_EVENT: puts("association-reset"); break;
    case SCTP_ADAPTATION_INDICATION:
        printf("adaptation %u\n", event->sn_adaptation_event.sai_adaptation_ind);
        break;
    case SCTP_AUTHENTICATION_EVENT:
        if (key->auth_indication == SCTP_AUTH_NEW_KEY) printf("peer-key %u\n", key->auth_keynumber);
        break;
    }
}

static void *report_arrivals(void *unused) {
    static union { union sctp_notification event; uint8_t bytes[MAX_MESSAGE]; } in;
    for (;;) {
        struct sctp_rcvinfo info = {0};
        int flags;
        ssize_t length = sock_receive(sock, in.bytes, MAX_MESSAGE, &info, &flags);
        /* Linux says ENOTCONN once a shutdown is complete. An abort is ECONNRESET. */
        if (length < 0 && errno != ENOTCONN) err(1, "receive");
        if (length <= 0) break;
        if (flags & MSG_NOTIFICATION) {
            report_event(&in.event);
            continue;
        }
        uint32_t id = ntohl(info.rcv_ppid);
        if (!(flags & MSG_EOR)) errx(1, "only a part of message %u came", id);
        for (ssize_t offset = 0; offset < length; offset++)
            if (in.bytes[offset] != byte_of(id, offset)) errx(1, "message %u is changed", id);
        printf("message %u %u %zd %s\n", id, info.rcv_sid, length,
               info.rcv_flags & SCTP_UNORDERED ? "unordered" : "ordered");
    }
    puts("closed");
    return unused;
}

/* Linux has no event for a message that it gives up after sending it, but both stacks count them. */
static void *report_abandoned(void *unused) {
    for (bool told[LENGTH(policies)] = {0};; usleep(50000))
        for (size_t i = 0; i < LENGTH(policies); i++) {
            struct sctp_prstatus status = {.sprstat_policy = policies[i].policy};
            socklen_t length = sizeof status;
            if (sock_get_option(sock, IPPROTO_SCTP, SCTP_PR_ASSOC_STATUS, &status, &length))
                return unused;
            if (status.sprstat_abandoned_sent && !told[i]) {
                printf("abandoned %s\n", policies[i].name);
                told[i] = true;
            }
        }
}

static void start_reports(void) {
    puts("up");
    pthread_t thread;
    if (pthread_create(&thread, NULL, report_arrivals, NULL) ||
        pthread_create(&thread, NULL, report_abandoned, NULL))
        errx(1, "no thread");
}
