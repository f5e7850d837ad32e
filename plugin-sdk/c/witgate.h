// The SDK for filters of the witgate API gateway: hooks, memory and a few shortcuts. Every other
// call is in plugin.h, which is generated from the contract and documented in wit/.
//
// Whatever the gateway or this SDK returns is freed when the hook returns, so never pass it to
// free(). What witgate_configure gets stays for as long as the instance. Each string or list of
// bytes from the gateway is followed by a NUL.
//
// Pass the gateway only UTF-8 as a string: anything else traps. witgate_text mends it.

#ifndef WITGATE_H
#define WITGATE_H

#include "plugin.h"

#ifdef __cplusplus
extern "C" {
#endif

// NULL for success, or else the reason. A hook's error fails the exchange, and goes to the log.
typedef const char *witgate_error;

// Define `struct witgate_settings` to hold what your hooks need.
typedef struct witgate_settings witgate_settings;

// The hooks. Define those that you need: the gateway does not enter the others.

// Reads one filter's settings. It runs when the config is loaded, where an error rejects the
// config, and again in each new instance. What it leaves in `settings` is given to the other hooks.
witgate_error witgate_configure(const char *json, witgate_settings **settings);
witgate_error witgate_pre(const witgate_settings *settings);
witgate_error witgate_route(const witgate_settings *settings);
witgate_error witgate_on_error(const witgate_settings *settings);
witgate_error witgate_post(const witgate_settings *settings);
witgate_error witgate_transform(const witgate_settings *settings, witgate_filter_types_side_t side);
witgate_error witgate_end(const witgate_settings *settings);

// A step in the life of an upstream's connections.
typedef struct {
    // resolve, resolved, resolve_failed, connect, connected, connect_failed or disconnected.
    // More may come.
    const char *kind;
    const char *upstream;
    // The server, or the name that is being resolved.
    const char *subject;
    // The addresses that were found, or the reason for a failure. Otherwise empty.
    const char *detail;
} witgate_connection_event;

// Runs after each event of a watched upstream, in order. There is no exchange and no outbound call.
witgate_error witgate_on_connection(const witgate_settings *settings,
                                    const witgate_connection_event *event);

// In witgate_configure, asks for the events of one of the plugin's allow_upstreams.
witgate_error witgate_watch_upstream(const char *name);

// Zeroed memory that is freed when the hook returns. It traps rather than return NULL.
void *witgate_alloc(size_t size);

// Frees one block early, such as a chunk of a long stream. It takes NULL too.
void witgate_free(const void *block);

// Like sprintf, into memory from witgate_alloc.
char *witgate_format(const char *format, ...) __attribute__((format(printf, 1, 2)));

// Copies bytes into a C string. NUL and whatever is not UTF-8 become U+FFFD.
char *witgate_text(const void *bytes, size_t length);

// Reads a top-level setting as text: a string, or a number or boolean as it is written. A setting
// that is absent or null leaves `value` as it is, so put the default there first.
witgate_error witgate_setting(const char *json, const char *name, const char **value);

// The sections of headers.
#define WITGATE_REQUEST WITGATE_FILTER_HEADERS_SECTION_REQUEST
#define WITGATE_RESPONSE WITGATE_FILTER_HEADERS_SECTION_RESPONSE

// A header's first value, through witgate_text, or NULL.
const char *witgate_header(witgate_filter_headers_section_t section, const char *name);
witgate_error witgate_set_header(witgate_filter_headers_section_t section, const char *name,
                                 const char *value);

// An attribute's value, or NULL.
const char *witgate_attribute(const char *name);
witgate_error witgate_set_attribute(const char *name, const char *value);

// Answers the client. `body` may be NULL.
witgate_error witgate_reply(uint16_t status, const char *body);

// Lets the gateway repeat what this hook does, without running it, for any exchange that gives the
// same answers to its reads. It is a promise that nothing else decided the outcome, until a reload
// or for that many milliseconds.
void witgate_remember(void);
void witgate_remember_for(uint64_t ttl_ms);

// For the calls in plugin.h, such as witgate_filter_locks_acquire and witgate_filter_setup_warn.

// Why a call returned false.
typedef witgate_filter_types_problem_t witgate_problem;
witgate_error witgate_explain(const witgate_problem *problem);

// These borrow their argument.
plugin_string_t witgate_string(const char *text);
plugin_list_u8_t witgate_bytes(const void *bytes, size_t length);

// The same as pointers, which last until the end of the enclosing block.
#define WITGATE_STRING(text) ((plugin_string_t[]){witgate_string(text)})
#define WITGATE_BYTES(bytes, length) ((plugin_list_u8_t[]){witgate_bytes(bytes, length)})

#ifdef __cplusplus
}
#endif

#endif
