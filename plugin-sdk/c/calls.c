// Shortcuts for the commonest calls.

#include <string.h>

#include "witgate.h"

plugin_string_t witgate_string(const char *text) {
    return (plugin_string_t){(uint8_t *)text, strlen(text)};
}

plugin_list_u8_t witgate_bytes(const void *bytes, size_t length) {
    return (plugin_list_u8_t){(uint8_t *)bytes, length};
}

witgate_error witgate_explain(const witgate_problem *problem) {
    return (const char *)problem->message.ptr;
}

const char *witgate_header(witgate_filter_headers_section_t section, const char *name) {
    plugin_list_u8_t value;
    if (!witgate_filter_headers_get(section, WITGATE_STRING(name), &value)) return NULL;
    const char *text = witgate_text(value.ptr, value.len);
    witgate_free(value.ptr);
    return text;
}

witgate_error witgate_set_header(witgate_filter_headers_section_t section, const char *name,
                                 const char *value) {
    witgate_problem problem;
    bool done = witgate_filter_headers_set(section, WITGATE_STRING(name),
                                           WITGATE_BYTES(value, strlen(value)), &problem);
    return done ? NULL : witgate_explain(&problem);
}

const char *witgate_attribute(const char *name) {
    plugin_string_t value;
    bool found = witgate_filter_attributes_get(WITGATE_STRING(name), &value);
    return found ? (const char *)value.ptr : NULL;
}

witgate_error witgate_set_attribute(const char *name, const char *value) {
    witgate_problem problem;
    const char *text = witgate_text(value, strlen(value));
    bool done = witgate_filter_attributes_set(WITGATE_STRING(name), WITGATE_STRING(text), &problem);
    witgate_free(text);
    return done ? NULL : witgate_explain(&problem);
}

witgate_error witgate_reply(uint16_t status, const char *body) {
    witgate_problem problem;
    if (!witgate_filter_response_reply(status, &problem)) return witgate_explain(&problem);
    if (!body) return NULL;
    bool done = witgate_filter_body_replace(WITGATE_FILTER_TYPES_SIDE_RESPONSE,
                                            WITGATE_BYTES(body, strlen(body)), &problem);
    return done ? NULL : witgate_explain(&problem);
}

void witgate_remember(void) {
    witgate_filter_exchange_remember(NULL);
}

void witgate_remember_for(uint64_t ttl_ms) {
    witgate_filter_exchange_remember(&ttl_ms);
}
