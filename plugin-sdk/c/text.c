// Making C strings.

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "witgate.h"

static const char REPLACEMENT[3] = {'\xEF', '\xBF', '\xBD'};

char *witgate_format(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    if (length < 0) abort();
    char *text = witgate_alloc((size_t)length + 1);
    va_start(arguments, format);
    vsnprintf(text, (size_t)length + 1, format, arguments);
    va_end(arguments);
    return text;
}

// The length of the character that starts here, or 0 if it is NUL or not UTF-8.
static size_t character_length(const uint8_t *bytes, size_t room) {
    uint8_t first = bytes[0];
    if (first < 0x80) return first != 0;
    size_t length = first < 0xE0 ? 2 : first < 0xF0 ? 3 : 4;
    if (first < 0xC2 || first > 0xF4 || length > room) return 0;
    // The second byte tells overlong forms, surrogates and what lies past U+10FFFF.
    uint8_t lowest = first == 0xE0 ? 0xA0 : first == 0xF0 ? 0x90 : 0x80;
    uint8_t highest = first == 0xED ? 0x9F : first == 0xF4 ? 0x8F : 0xBF;
    if (bytes[1] < lowest || bytes[1] > highest) return 0;
    for (size_t i = 2; i < length; i++)
        if ((bytes[i] & 0xC0) != 0x80) return 0;
    return length;
}

// Returns the text's length. Without `text`, it only measures.
static size_t mend(const uint8_t *bytes, size_t length, char *text) {
    size_t written = 0;
    for (size_t read = 0; read < length;) {
        size_t valid = character_length(bytes + read, length - read);
        const char *piece = valid ? (const char *)bytes + read : REPLACEMENT;
        size_t size = valid ? valid : sizeof REPLACEMENT;
        if (text) memcpy(text + written, piece, size);
        written += size;
        read += valid ? valid : 1;
    }
    return written;
}

char *witgate_text(const void *bytes, size_t length) {
    char *text = witgate_alloc(mend(bytes, length, NULL) + 1);
    mend(bytes, length, text);
    return text;
}
