// Looks up an account's plan, tells the upstream, and fills {{plan}} in text responses.

#include <string.h>

#include "witgate.h"

#define ACCOUNT_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-"
#define PLACEHOLDER "{{plan}}"

struct witgate_settings {
    const char *upstream;
    const char *header;
};

witgate_error witgate_configure(const char *json, witgate_settings **out) {
    witgate_settings *settings = *out = witgate_alloc(sizeof *settings);
    settings->header = "x-account";
    witgate_error error = witgate_setting(json, "upstream", &settings->upstream);
    if (!error) error = witgate_setting(json, "header", &settings->header);
    if (error) return error;
    if (!settings->upstream) return "upstream: must be given";

    witgate_problem problem;
    if (!witgate_filter_setup_require_upstream(WITGATE_STRING(settings->upstream), &problem) ||
        !witgate_filter_setup_reserve_header(WITGATE_STRING("x-plan"), &problem))
        return witgate_explain(&problem);
    return NULL;
}

witgate_error witgate_pre(const witgate_settings *settings) {
    const char *account = witgate_header(WITGATE_REQUEST, settings->header);
    if (!account) return witgate_reply(401, "name an account\n");
    if (!*account || account[strspn(account, ACCOUNT_CHARACTERS)]) return witgate_reply(400, NULL);

    witgate_filter_outbound_header_t accept = {witgate_string("accept"),
                                               witgate_bytes("text/plain", strlen("text/plain"))};
    witgate_filter_outbound_outbound_request_t call = {
        .upstream = witgate_string(settings->upstream),
        .method = witgate_string("GET"),
        .target = witgate_string(witgate_format("/plans/%s", account)),
        .headers = {&accept, 1},
    };
    witgate_filter_outbound_outbound_response_t answer;
    witgate_problem problem;
    if (!witgate_filter_outbound_send(&call, &answer, &problem)) return witgate_reply(503, NULL);
    if (answer.status != 200) return witgate_reply(answer.status == 404 ? 403 : 503, NULL);

    const char *plan = witgate_text(answer.body.ptr, answer.body.len);
    witgate_error error = witgate_set_header(WITGATE_REQUEST, "x-plan", plan);
    return error ? error : witgate_set_attribute("plan", plan);
}

// Returns the length of the result. Without `filled`, it only measures.
static size_t fill(plugin_list_u8_t text, const char *plan, uint8_t *filled) {
    size_t length = 0, plan_length = strlen(plan);
    for (size_t i = 0; i < text.len;) {
        const char *rest = (const char *)text.ptr + i;
        if (*rest == '{' && !strncmp(rest, PLACEHOLDER, strlen(PLACEHOLDER))) {
            if (filled) memcpy(filled + length, plan, plan_length);
            length += plan_length;
            i += strlen(PLACEHOLDER);
        } else {
            if (filled) filled[length] = text.ptr[i];
            length++;
            i++;
        }
    }
    return length;
}

witgate_error witgate_post(const witgate_settings *settings) {
    (void)settings;
    const char *plan = witgate_attribute("plan");
    if (!plan) return NULL;
    witgate_error error = witgate_set_header(WITGATE_RESPONSE, "x-plan", plan);
    const char *type = witgate_header(WITGATE_RESPONSE, "content-type");
    if (error || !type || strncmp(type, "text/", strlen("text/"))) return error;

    witgate_filter_types_side_t side = WITGATE_FILTER_TYPES_SIDE_RESPONSE;
    plugin_list_u8_t text;
    witgate_problem problem;
    if (!witgate_filter_body_read(side, &text, &problem)) return witgate_explain(&problem);
    uint8_t *filled = witgate_alloc(fill(text, plan, NULL));
    size_t length = fill(text, plan, filled);
    bool done = witgate_filter_body_replace(side, WITGATE_BYTES(filled, length), &problem);
    return done ? NULL : witgate_explain(&problem);
}
