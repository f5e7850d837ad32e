// Reading a setting. The gateway writes the JSON, so it is well formed; other text gets a wrong
// answer or an error, but is never read past its end.

#include <stdlib.h>
#include <string.h>

#include "witgate.h"

#define SPACE " \t\r\n"

static const char *skip(const char *json, const char *characters) {
    return json + strspn(json, characters);
}

static const char *after_string(const char *json) {
    for (json++; *json && *json != '"'; json++)
        if (*json == '\\' && json[1]) json++;
    return *json ? json + 1 : json;
}

static const char *after_value(const char *json) {
    size_t depth = 0;
    while (*json && (depth || !strchr(",]}" SPACE, *json))) {
        if (*json == '[' || *json == '{') depth++;
        if (*json == ']' || *json == '}') depth--;
        json = *json == '"' ? after_string(json) : json + 1;
    }
    return json;
}

// Takes \uXXXX if it comes next. Returns 0 if not.
static uint32_t take_code_unit(const char **json) {
    if (strncmp(*json, "\\u", 2) || strnlen(*json, 6) < 6) return 0;
    char digits[5] = {0};
    memcpy(digits, *json + 2, 4);
    *json += 6;
    return (uint32_t)strtoul(digits, NULL, 16) & 0xFFFF;
}

static char *put_character(char *text, uint32_t code) {
    static const uint8_t marks[] = {0x00, 0xC0, 0xE0, 0xF0};
    int extra = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    *text++ = (char)(marks[extra] | code >> 6 * extra);
    while (extra--)
        *text++ = (char)(0x80 | (code >> 6 * extra & 0x3F));
    return text;
}

// Returns NULL for a string that C cannot hold.
static char *unquote(const char *json) {
    static const char escapes[] = "bfnrt", meanings[] = "\b\f\n\r\t";
    const char *end = after_string(json) - 1;
    char *text = witgate_alloc((size_t)(end - json) + 1), *next = text;
    for (json++; json < end;) {
        if (*json != '\\') {
            *next++ = *json++;
        } else if (json[1] != 'u') {
            const char *escape = strchr(escapes, json[1]);
            *next++ = escape ? meanings[escape - escapes] : json[1];
            json += 2;
        } else {
            uint32_t code = end - json >= 6 ? take_code_unit(&json) : 0;
            if ((code & 0xFC00) == 0xD800)
                code = 0x10000 + ((code & 0x3FF) << 10 | (take_code_unit(&json) & 0x3FF));
            if (!code) {
                witgate_free(text);
                return NULL;
            }
            next = put_character(next, code);
        }
    }
    return text;
}

// Not witgate_format, which would link printf into every filter.
static witgate_error complain(const char *name, const char *reason) {
    return strcat(strcpy(witgate_alloc(strlen(name) + strlen(reason) + 1), name), reason);
}

static witgate_error read_value(const char *json, const char *name, const char **value) {
    if (*json == '[' || *json == '{') return complain(name, ": expected a single value");
    if (*json == 'n') return NULL;
    const char *text =
        *json == '"' ? unquote(json) : witgate_text(json, (size_t)(after_value(json) - json));
    if (!text) return complain(name, ": must not contain NUL");
    *value = text;
    return NULL;
}

witgate_error witgate_setting(const char *json, const char *name, const char **value) {
    json = skip(json, SPACE);
    if (*json != '{') return "the settings must be a map";
    for (json = skip(json + 1, SPACE); *json == '"'; json = skip(after_value(json), "," SPACE)) {
        const char *key = unquote(json);
        bool is_wanted = key && !strcmp(key, name);
        witgate_free(key);
        json = skip(after_string(json), ":" SPACE);
        if (is_wanted) return read_value(json, name, value);
    }
    return NULL;
}
