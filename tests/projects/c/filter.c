// Uses every hook and shortcut of the C SDK.

#include <stdio.h>
#include <string.h>
#include <time.h>

#include "witgate.h"

struct witgate_settings {
    const char *action;
    const char *text;
};

static bool does(const witgate_settings *settings, const char *action) {
    return !strcmp(settings->action, action);
}

witgate_error witgate_configure(const char *json, witgate_settings **out) {
    witgate_settings *settings = *out = witgate_alloc(sizeof *settings);
    *settings = (witgate_settings){.action = "tell", .text = "default"};
    witgate_error error = witgate_setting(json, "do", &settings->action);
    if (does(settings, "watch")) return witgate_watch_upstream("dead");
    return error ? error : witgate_setting(json, "text", &settings->text);
}

witgate_error witgate_pre(const witgate_settings *settings) {
    if (does(settings, "tell")) return witgate_reply(200, settings->text);
    if (does(settings, "parse")) {
        const char *text = "default";
        witgate_error error = witgate_setting(settings->text, "a", &text);
        return witgate_reply(200, error ? error : text);
    }
    if (does(settings, "mend")) {
        static const char bytes[] = "é€😀|\0|\xC0\x80|\xED\xA0\x80|\xF4\x90|\xE2\x82";
        return witgate_reply(200, witgate_text(bytes, sizeof bytes - 1));
    }
    if (does(settings, "fail")) return witgate_format("refused %d\xFF", 7);
    if (does(settings, "refusal")) return witgate_set_header(WITGATE_REQUEST, "bad name", "");
    if (does(settings, "hoard")) {
        static size_t first_size;
        witgate_alloc(1 << 20);
        // The first use of WASI makes the adapter allocate.
        if (time(NULL) < 1) return "the clock is wrong";
        size_t size = __builtin_wasm_memory_size(0);
        if (!first_size) first_size = size;
        return size > first_size + 2 ? "memory leaks" : witgate_reply(200, settings->text);
    }
    return NULL;
}

witgate_error witgate_route(const witgate_settings *settings) {
    return does(settings, "route") ? witgate_reply(204, NULL) : NULL;
}

witgate_error witgate_on_error(const witgate_settings *settings) {
    witgate_filter_exchange_failure_t failure;
    if (!does(settings, "fail") || !witgate_filter_exchange_current_failure(&failure)) return NULL;
    return witgate_reply(503, strstr((const char *)failure.message.ptr, "refused"));
}

witgate_error witgate_post(const witgate_settings *settings) {
    witgate_problem problem;
    plugin_string_t server;
    if (does(settings, "watch") && witgate_filter_exchange_server_url(&server))
        return witgate_set_header(WITGATE_RESPONSE, "x-server", (const char *)server.ptr);
    if (!does(settings, "stream")) return NULL;
    bool done = witgate_filter_body_transform(WITGATE_FILTER_TYPES_SIDE_RESPONSE, &problem);
    return done ? NULL : witgate_explain(&problem);
}

witgate_error witgate_transform(const witgate_settings *settings,
                                witgate_filter_types_side_t side) {
    if (side != WITGATE_FILTER_TYPES_SIDE_RESPONSE) return "the wrong side";
    witgate_problem problem;
    plugin_option_list_u8_t chunk;
    while (witgate_filter_chunks_read(&chunk, &problem)) {
        if (!chunk.is_some) return NULL;
        memset(chunk.val.ptr, *settings->text, chunk.val.len);
        if (!witgate_filter_chunks_write(&chunk.val, &problem)) break;
        witgate_free(chunk.val.ptr);
    }
    return witgate_explain(&problem);
}

witgate_error witgate_end(const witgate_settings *settings) {
    return witgate_set_attribute("ended", settings->action);
}

witgate_error witgate_on_connection(const witgate_settings *settings,
                                    const witgate_connection_event *event) {
    if (!does(settings, "watch")) return "these are another filter's settings";
    printf("heard %s|%s|%s|%s|\n", event->kind, event->upstream, event->subject, event->detail);
    fflush(stdout);
    return NULL;
}
