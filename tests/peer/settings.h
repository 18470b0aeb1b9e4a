/* The puppet's socket options, under the names of sctpx's settings. */

#ifdef KERNEL
#define SCHEDULER SCTP_STREAM_SCHEDULER
#define ROUND_ROBIN SCTP_SS_RR
#define SEND_BUFFER SO_SNDBUFFORCE
#define RECEIVE_BUFFER SO_RCVBUFFORCE
#else
#define SCHEDULER SCTP_PLUGGABLE_SS
#define ROUND_ROBIN SCTP_SS_ROUND_ROBIN
#define SEND_BUFFER SO_SNDBUF
#define RECEIVE_BUFFER SO_RCVBUF
/* The library has it, and its header does not. */
#define SCTP_INTERLEAVING_SUPPORTED 0x1206
#endif

#define OPTION(name, type, ...) SET(sock, IPPROTO_SCTP, name, type, __VA_ARGS__)
#define VALUE(name, number) OPTION(name, struct sctp_assoc_value, .assoc_value = number)

static void set_defaults(void) {
    SET(sock, SOL_SOCKET, SEND_BUFFER, int, BUFFER);
    SET(sock, SOL_SOCKET, RECEIVE_BUFFER, int, BUFFER);
    SET(sock, SOL_SOCKET, SO_LINGER, struct linger, .l_onoff = 1);
    OPTION(SCTP_NODELAY, int, 1);
    OPTION(SCTP_RECVRCVINFO, int, 1);
#ifndef KERNEL
    OPTION(SCTP_PARTIAL_DELIVERY_POINT, uint32_t, MAX_MESSAGE);
    /* Or it aborts after sending one chunk 30 times. */
    usrsctp_sysctl_set_sctp_max_retran_chunk(0);
    /* It sends no DATA on a path that has failed, so during an outage it would abandon none. */
    OPTION(SCTP_PEER_ADDR_PARAMS, struct sctp_paddrparams, .spp_address.ss_family = family,
           .spp_pathmaxrxt = 400);
#endif
}

/* Takes `1:secret,2:other`. */
static void set_keys(char *list) {
    EACH(secret, list) {
        uint16_t id = atoi(strsep(&secret, ":"));
        if (!secret) errx(2, "a key is ID:TEXT");
        size_t size = sizeof(struct sctp_authkey) + strlen(secret);
        struct sctp_authkey *key = calloc(1, size);
        key->sca_keynumber = id;
        key->sca_keylength = strlen(secret);
        memcpy(key->sca_key, secret, key->sca_keylength);
        if (sock_option(sock, IPPROTO_SCTP, SCTP_AUTH_KEY, key, size)) err(1, "key %u", id);
        free(key);
    }
}

/* SHA-1 must be in every list (RFC 4895 section 3.3). */
static void set_hmac(bool sha256) {
    struct { uint32_t count; uint16_t ids[2]; } list = {
        1 + sha256, {sha256 ? SCTP_AUTH_HMAC_ID_SHA256 : SCTP_AUTH_HMAC_ID_SHA1, SCTP_AUTH_HMAC_ID_SHA1}};
    if (sock_option(sock, IPPROTO_SCTP, SCTP_HMAC_IDENT, &list, 4 + 2 * list.count)) err(1, "HMAC");
}

static void accept_requests(uint32_t kind, bool on) {
    static uint32_t kinds;
    kinds = on ? kinds | kind : kinds & ~kind;
    VALUE(SCTP_ENABLE_STREAM_RESET, kinds);
}

/* Times are in milliseconds, and chunk types are numbers. */
static void set(const char *key, char *text) {
    bool on = IS(text, "true");
    uint32_t number = strtoul(text, NULL, 10);
    if (IS(key, "partial-reliability")) VALUE(SCTP_PR_SUPPORTED, on);
    else if (IS(key, "stream-reconfiguration")) VALUE(SCTP_RECONFIG_SUPPORTED, on);
    else if (IS(key, "accept-stream-reset")) accept_requests(SCTP_ENABLE_RESET_STREAM_REQ, on);
    else if (IS(key, "accept-added-streams")) accept_requests(SCTP_ENABLE_CHANGE_ASSOC_REQ, on);
    else if (IS(key, "accept-association-reset")) accept_requests(SCTP_ENABLE_RESET_ASSOC_REQ, on);
    else if (IS(key, "interleaving")) {
        OPTION(SCTP_FRAGMENT_INTERLEAVE, int, 2);
        VALUE(SCTP_INTERLEAVING_SUPPORTED, on);
    } else if (IS(key, "stream-scheduler") && IS(text, "round-robin")) VALUE(SCHEDULER, ROUND_ROBIN);
    else if (IS(key, "auth")) VALUE(SCTP_AUTH_SUPPORTED, on);
    else if (IS(key, "auth-chunks")) {
        EACH(type, text) OPTION(SCTP_AUTH_CHUNK, struct sctp_authchunk, atoi(type));
    } else if (IS(key, "auth-hmac")) set_hmac(IS(text, "sha-256"));
    else if (IS(key, "auth-keys")) set_keys(text);
    else if (IS(key, "auth-active-key"))
        OPTION(SCTP_AUTH_ACTIVE_KEY, struct sctp_authkeyid, .scact_keynumber = number);
    else if (IS(key, "address-reconfiguration")) VALUE(SCTP_ASCONF_SUPPORTED, on);
    else if (IS(key, "follow-addresses")) OPTION(SCTP_AUTO_ASCONF, int, on);
    else if (IS(key, "adaptation")) OPTION(SCTP_ADAPTATION_LAYER, struct sctp_setadaptation, number);
    else if (IS(key, "send-buffer")) SET(sock, SOL_SOCKET, SEND_BUFFER, int, number);
    else if (IS(key, "outbound-streams"))
        OPTION(SCTP_INITMSG, struct sctp_initmsg, .sinit_num_ostreams = number);
    else if (IS(key, "inbound-streams"))
        OPTION(SCTP_INITMSG, struct sctp_initmsg, .sinit_max_instreams = number);
    else if (IS(key, "init-max-retransmits"))
        OPTION(SCTP_INITMSG, struct sctp_initmsg, .sinit_max_attempts = number);
    else if (IS(key, "rto-min")) OPTION(SCTP_RTOINFO, struct sctp_rtoinfo, .srto_min = number);
    else if (IS(key, "rto-initial")) OPTION(SCTP_RTOINFO, struct sctp_rtoinfo, .srto_initial = number);
    else if (IS(key, "rto-max")) {
        OPTION(SCTP_RTOINFO, struct sctp_rtoinfo, .srto_max = number);
        OPTION(SCTP_INITMSG, struct sctp_initmsg, .sinit_max_init_timeo = number);
    } else if (IS(key, "sack-delay")) OPTION(SCTP_DELAYED_SACK, struct sctp_sack_info, .sack_delay = number);
    else if (IS(key, "association-max-retransmits"))
        OPTION(SCTP_ASSOCINFO, struct sctp_assocparams, .sasoc_asocmaxrxt = number);
    else if (IS(key, "heartbeat-interval"))
        OPTION(SCTP_PEER_ADDR_PARAMS, struct sctp_paddrparams, .spp_address.ss_family = family,
               .spp_hbinterval = number, .spp_flags = SPP_HB_ENABLE);
    else errx(2, "unknown setting %s %s", key, text);
}
