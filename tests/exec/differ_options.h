/* The steps of differ.c that set and get options. */

/* A layout has a letter for each field. Numbers are drawn from `values`.
 *   i  an association          b, h, w, q  a number of 8, 16, 32 or 64 bits
 *   A  an address              H, W        one that stacks differ in, and that is not printed
 *   .  a byte of padding       m           milliseconds, which Linux rounds to its ticks
 *                              s           16 bits of a timeout, which must not ring
 *                              t           a traffic class, whose ECN bits Linux changes
 *                              p           the state of a path, which Linux confirms only after seconds */
static const struct option {
    const char *name;
    int level, number;
    const char *layout;
    /* It changes no timer or size, so it may be set while data flows. */
    bool is_mild;
    int values[8];
} options[] = {
#define SCTP(name) #name, SOL_SCTP, SCTP_##name
#define SOCKET(name) #name, SOL_SOCKET, SO_##name
    {SCTP(RTOINFO), "iwww", false, {0, 0, 3000, 4000, 20000, 60000, 100000}},
    {SCTP(ASSOCINFO), "ihhWWw", false, {0, 4, 8, 12, 20000}},
    {SCTP(INITMSG), "hhhs", true, {0, 0, 4, 8, 12, 20000}},
    {SCTP(NODELAY), "w", false, {0, 1, 7}},
    {SCTP(AUTOCLOSE), "w", true, {0, 600, 9000}},
    {SCTP(PRIMARY_ADDR), "iA", true, {0}},
    {SCTP(SET_PEER_PRIMARY_ADDR), "iA", false, {0}},
    {SCTP(ADAPTATION_LAYER), "w", true, {0, 1, 77}},
    {SCTP(DISABLE_FRAGMENTS), "w", true, {0, 1, 2}},
    {SCTP(PEER_ADDR_PARAMS), "iAmhWmw......", false, {0, 0, 0, 0, 1, 2, 40, 20000}},
    {SCTP(DEFAULT_SEND_PARAM), "hhh..wwwwwi", true, {0, 0, 0, 0, 1, 60000}},
    {SCTP(I_WANT_MAPPED_V4_ADDR), "w", true, {0, 1}},
    {SCTP(MAXSEG), "iW", false, {0, 8, 463, 464, 1000, 1400, 65517}},
    {SCTP(STATUS), "iwWHHhhWiApWWWW", true, {0}},
    {SCTP(GET_PEER_ADDR_INFO), "iApWWWW", true, {0}},
    {SCTP(DELAYED_SACK), "imw", false, {0, 0, 1, 4, 100, 504}},
    {SCTP(CONTEXT), "iw", true, {0, 5, 99}},
    {SCTP(FRAGMENT_INTERLEAVE), "w", true, {0, 1, 2}},
    {SCTP(PARTIAL_DELIVERY_POINT), "w", false, {0, 1000, 100000, 200000}},
    {SCTP(MAX_BURST), "iw", false, {0, 1, 9}},
    {SCTP(AUTH_CHUNK), "b", false, {0, 1, 2, 4, 14, 15}},
    {SCTP(HMAC_IDENT), "wh..", false, {0, 1, 1, 1, 3, 5}},
    {SCTP(AUTH_KEY), "ihhw", false, {1, 2, 3, 4, 9}},
    {SCTP(AUTH_ACTIVE_KEY), "ih..", false, {0, 1, 2}},
    {SCTP(AUTH_DELETE_KEY), "ih..", false, {0, 1, 2}},
    {SCTP(AUTH_DEACTIVATE_KEY), "ih..", false, {0, 1, 2}},
    {SCTP(GET_ASSOC_NUMBER), "w", true, {0}},
    {SCTP(AUTO_ASCONF), "w", true, {0, 1}},
    {SCTP(PEER_ADDR_THLDS), "i....Ahhh..", false, {0, 1, 3, 9}},
    {SCTP(PEER_ADDR_THLDS_V2), "i....Ahhh..", false, {0, 1, 3, 9, 65535}},
    {SCTP(RECVRCVINFO), "w", true, {0, 1, 1}},
    {SCTP(RECVNXTINFO), "w", true, {0, 1, 1}},
    {SCTP(DEFAULT_SNDINFO), "hhwwi", true, {0, 0, 1, 1, 3, 64}},
    {SCTP(REUSE_PORT), "w", true, {0, 1}},
    {SCTP(PR_SUPPORTED), "iw", true, {0, 1}},
    {SCTP(DEFAULT_PRINFO), "iwh..", false, {0, 1, 16, 32, 48, 60000}},
    {SCTP(PR_ASSOC_STATUS), "ihhqq", true, {0, 16, 32, 128, 144}},
    {SCTP(PR_STREAM_STATUS), "ihhqq", true, {0, 1, 16, 48, 128}},
    {SCTP(RECONFIG_SUPPORTED), "iw", true, {0, 1, 1}},
    {SCTP(ENABLE_STREAM_RESET), "iw", true, {0, 1, 7, 7, 8}},
    {SCTP(RESET_STREAMS), "ihhhh", true, {0, 1, 2, 2, 50}},
    {SCTP(ADD_STREAMS), "ihh", true, {0, 0, 2}},
    {SCTP(STREAM_SCHEDULER), "iw", true, {0, 1, 2, 9}},
    {SCTP(INTERLEAVING_SUPPORTED), "iw", true, {0, 1}},
    {SCTP(EVENT), "ihb.", true, {0, 1, 0x8000, 0x8001, 0x8005, 0x8007, 0x800a, 0x8020}},
    {SCTP(AUTH_SUPPORTED), "iw", false, {1}},
    {SCTP(ECN_SUPPORTED), "iw", true, {0, 1}},
    {SCTP(EXPOSE_PF_STATE), "iw", true, {0, 1, 2, 3}},
    {SCTP(PLPMTUD_PROBE_INTERVAL), "i....Aw....", false, {0, 100, 60000}},
    {"unknown", SOL_SCTP, 99, "w", true, {0}},
    {"TCP_NODELAY", IPPROTO_TCP, 1, "w", true, {1}},
    {"IP_TOS", IPPROTO_IP, IP_TOS, "t", true, {0, 32, 184}},
    {SOCKET(REUSEADDR), "w", true, {0, 1}},
    {SOCKET(KEEPALIVE), "w", true, {0, 1}},
    {SOCKET(TYPE), "w", true, {1}},
    {SOCKET(DOMAIN), "w", true, {1}},
    {SOCKET(PROTOCOL), "w", true, {1}},
    {SOCKET(ACCEPTCONN), "w", true, {1}},
    {SOCKET(ERROR), "w", true, {1}},
    {SOCKET(LINGER), "ww", true, {0, 0, 1}},
    {SOCKET(SNDBUF), "w", false, {0, 5000, 100000}},
    {SOCKET(RCVBUF), "w", false, {30000, 100000}},
    {SOCKET(RCVLOWAT), "w", true, {0, 1, 9}},
};

static size_t size_of_field(char letter) {
    switch (letter) {
    case 'A': return sizeof(struct sockaddr_storage);
    case 'q': return 8;
    case 'h': case 'H': case 's': return 2;
    case 'b': case '.': return 1;
    default: return 4;
    }
}

/* Prints the fields that lie within `len` bytes. */
static void show_fields(const char *layout, const char *bytes, size_t len) {
    for (size_t at = 0; *layout && at + size_of_field(*layout) <= len; at += size_of_field(*layout++)) {
        unsigned long long number = 0;
        if (*layout == 'A') {
            show_address(bytes + at);
            continue;
        }
        memcpy(&number, bytes + at, size_of_field(*layout));
        if (*layout == 'i') show_id(number);
        else if (*layout == 'm') printf(" %llu", (number + 3) / 4);
        else if (*layout == 'p') printf(" %llu", number == SCTP_UNCONFIRMED && is_wide ? SCTP_ACTIVE : number);
        else if (*layout == 't') printf(" %llu", number >> 2);
        else if (*layout >= 'a') printf(" %llu", number);
    }
}

static socklen_t fill_fields(struct slot *slot, const struct option *option, char *bytes) {
    size_t at = 0, count = COUNT(option->values);
    while (count > 1 && !option->values[count - 1]) count--;
    for (const char *letter = option->layout; *letter; at += size_of_field(*letter++)) {
        long number = *letter == 'i' ? pick_id(slot) : option->values[roll(count)];
        if (*letter == 's' && number < 1000) number = 0;
        if (*letter == 'A' && chance(50)) make_address(bytes + at, pick_host(slot, 0, 0), pick_port());
        else if (*letter != 'A' && *letter != '.') memcpy(bytes + at, &number, size_of_field(*letter));
    }
    show_fields(option->layout, bytes, at);
    return at;
}

static bool only_mild;

static const struct option *pick_option(struct slot *slot, bool is_mild) {
    static const char *forgotten[] = {"AUTH", "HMAC", "SUPPORTED", "ENABLE", "PEER_PRIMARY", "TOS", "LOWAT", "AUTO_ASCONF"};
    const struct option *option = &options[roll(COUNT(options))];
    bool fits = option->is_mild || !is_mild;
    for (size_t i = 0; i < COUNT(forgotten); i++) fits &= !(slot->is_offshoot && strstr(option->name, forgotten[i]));
    return fits ? option : pick_option(slot, is_mild);
}

static void get_again(struct slot *slot, const struct option *option, char *bytes, socklen_t len) {
    if (!result(getsockopt(slot->fd, option->level, option->number, bytes, &len))) return;
    printf(" len %u:", len);
    show_fields(option->layout, bytes, len);
}

static void set_option(struct slot *slot) {
    const struct option *option = pick_option(slot, only_mild);
    _Alignas(struct sctp_paddrparams) char bytes[512] = {0};
    printf("set %s", option->name);
    socklen_t len = fill_fields(slot, option, bytes);
    socklen_t given = pick_len(len);
    /* Linux remembers that a port could be shared, and goes on letting others bind it. */
    if (slot->is_bound && !strcmp(option->name, "REUSEADDR") && !*bytes) return;
    /* docs/exec.md: an association has one SACK delay. */
    struct sctp_paddrparams *path = (void *)bytes;
    if (!strcmp(option->name, "PEER_ADDR_PARAMS") && path->spp_address.ss_family) path->spp_flags &= ~SPP_SACKDELAY;
    /* The old form of an option would take the association's number, which differs, for its value. */
    if (given == sizeof(int) && *option->layout == 'i') memset(bytes, 0, given);
    result(setsockopt(slot->fd, option->level, option->number, bytes, given));
    get_again(slot, option, bytes, len);
}

static void get_option(struct slot *slot) {
    const struct option *option = pick_option(slot, false);
    char bytes[512] = {0};
    printf("get %s", option->name);
    get_again(slot, option, bytes, pick_len(fill_fields(slot, option, bytes)));
}

static void subscribe(struct slot *slot) {
    /* When a path is confirmed, and when a sender is dry, is a matter of timers. */
    char wanted[15] = {chance(70), chance(80), 0, chance(50), 1, chance(70), 1, 1, chance(30), 0, 1, 1, 1};
    socklen_t len = PICK(0, 2, 8, 10, 14, 14, 14, 15);
    printf("subscribe %u", len);
    result(setsockopt(slot->fd, SOL_SCTP, SCTP_EVENTS, wanted, len));
    len = PICK(0, 5, 15);
    if (result(getsockopt(slot->fd, SOL_SCTP, SCTP_EVENTS, wanted, &len)))
        for (socklen_t i = 0; i < len; i++) printf(" %d", wanted[i]);
}

static void list_addresses(struct slot *slot) {
    int name = PICK(SCTP_GET_PEER_ADDRS, SCTP_GET_LOCAL_ADDRS), words[128] = {pick_id(slot)};
    socklen_t len = PICK(4, 8, 24, 400, 400, 400);
    if (name == SCTP_GET_LOCAL_ADDRS && slot->is_offshoot && slot->is_v6_only && !words[0]) return;
    printf("addresses %d len %u", name, len);
    show_id(words[0]);
    if (!result(getsockopt(slot->fd, SOL_SCTP, name, words, &len))) return;
    printf(" count %d len %u", words[1], len);
    char *next = (char *)&words[2];
    for (int i = 0; i < words[1]; i++, next += size_of_address(next)) show_address(next);
}

/* Makes one of the peer's addresses the primary, or asks the peer to do so with one of its own. */
static void choose_primary(struct slot *slot) {
    int words[64] = {0};
    getsockopt(slot->fd, SOL_SCTP, SCTP_GET_ASSOC_ID_LIST, words, &(socklen_t){sizeof words});
    if (words[0]) slot->id = words[1 + roll(words[0])];
    struct sctp_prim primary = {.ssp_assoc_id = slot->id};
    struct sockaddr *list;
    bool is_own = is_dynamic && !slot->is_offshoot && slot->id && chance(40);
    int count = (is_own ? sctp_getladdrs : sctp_getpaddrs)(slot->fd, slot->id, &list);
    printf("primary %d of %d", is_own, count);
    if (count <= 0) return;
    char *next = (char *)list;
    for (int i = 0, chosen = roll(count); i < count; i++, next += size_of_address(next)) {
        show_address(next);
        if (i == chosen) memcpy(&primary.ssp_addr, next, size_of_address(next)), printf("!");
    }
    sctp_freepaddrs(list);
    result(setsockopt(slot->fd, SOL_SCTP, is_own ? SCTP_SET_PEER_PRIMARY_ADDR : SCTP_PRIMARY_ADDR, &primary, sizeof primary));
    memset(&primary.ssp_addr, 0, sizeof primary.ssp_addr);
    result(getsockopt(slot->fd, SOL_SCTP, SCTP_PRIMARY_ADDR, &primary, &(socklen_t){sizeof primary}));
    show_fields("iA", (char *)&primary, sizeof primary);
}

static void list_associations(struct slot *slot) {
    int words[64] = {0};
    socklen_t len = PICK(0, 4, 8, 256, 256);
    printf("associations len %u", len);
    if (!result(getsockopt(slot->fd, SOL_SCTP, SCTP_GET_ASSOC_ID_LIST, words, &len))) return;
    for (int i = 1; i <= words[0]; i++) show_id(slot->id = words[i]);
}
