// The contract's exports, and the memory that lasts for one hook.

#include <stdlib.h>
#include <string.h>

#include "witgate.h"

// A hook that the filter does not define is NULL.
#pragma weak witgate_configure
#pragma weak witgate_pre
#pragma weak witgate_route
#pragma weak witgate_on_error
#pragma weak witgate_post
#pragma weak witgate_transform
#pragma weak witgate_end
#pragma weak witgate_on_connection

// Comes before each allocation. A block that is kept is a ring of its own.
typedef struct block {
    _Alignas(max_align_t) struct block *previous;
    struct block *next;
} block;

static block ring = {&ring, &ring};

// By the filter's number.
static witgate_settings **filters;
static size_t filter_count;

static void *present(void *memory) {
    if (!memory) abort();
    return memory;
}

// With a NUL after it.
static char *allocate(size_t size) {
    if (size >= SIZE_MAX - sizeof(block)) abort();
    block *added = present(malloc(sizeof(block) + size + 1));
    *added = (block){&ring, ring.next};
    ring.next->previous = added;
    ring.next = added;
    char *start = (char *)(added + 1);
    start[size] = '\0';
    return start;
}

static block *detach(block *member) {
    member->previous->next = member->next;
    member->next->previous = member->previous;
    *member = (block){member, member};
    return member;
}

void *witgate_alloc(size_t size) {
    return memset(allocate(size), 0, size);
}

void witgate_free(const void *start) {
    if (start) free(detach((block *)start - 1));
}

// Where the gateway puts what it returns. With UTF-8 on both sides, it never resizes.
__attribute__((export_name("cabi_realloc"))) void *cabi_realloc(void *old, size_t old_size,
                                                                size_t alignment, size_t size) {
    (void)old, (void)old_size, (void)alignment;
    return allocate(size);
}

// The WASI adapter keeps its stack and state beyond the hook that first needs them.
__attribute__((export_name("cabi_realloc_adapter"))) void *
cabi_realloc_adapter(void *old, size_t old_size, size_t alignment, size_t size) {
    (void)old, (void)old_size;
    return present(aligned_alloc(alignment, size));
}

static bool conclude(witgate_error error, plugin_string_t *reason) {
    // The bindings free this copy once the gateway has read it.
    if (error) {
        const char *text = *error ? witgate_text(error, strlen(error)) : "no reason was given";
        *reason = witgate_string(present(strdup(text)));
    }
    while (ring.next != &ring)
        free(detach(ring.next));
    return !error;
}

bool exports_witgate_filter_hooks_configure(uint32_t filter, plugin_string_t *json,
                                            exports_witgate_filter_hooks_phases_t *phases,
                                            plugin_string_t *reason) {
    *phases = (witgate_pre ? EXPORTS_WITGATE_FILTER_HOOKS_PHASES_PRE : 0) |
              (witgate_route ? EXPORTS_WITGATE_FILTER_HOOKS_PHASES_ROUTE : 0) |
              (witgate_on_error ? EXPORTS_WITGATE_FILTER_HOOKS_PHASES_ERROR : 0) |
              (witgate_post ? EXPORTS_WITGATE_FILTER_HOOKS_PHASES_POST : 0) |
              (witgate_end ? EXPORTS_WITGATE_FILTER_HOOKS_PHASES_END : 0);
    if (!*phases && !witgate_configure)
        return conclude("the plugin defines no hook, such as witgate_pre", reason);
    if (filter >= filter_count) {
        filter_count = (size_t)filter + 1;
        filters = present(realloc(filters, filter_count * sizeof *filters));
    }
    filters[filter] = NULL;
    if (!witgate_configure) return conclude(NULL, reason);
    witgate_error error = witgate_configure((const char *)json->ptr, &filters[filter]);
    while (!error && ring.next != &ring)
        detach(ring.next);
    return conclude(error, reason);
}

bool exports_witgate_filter_hooks_pre(uint32_t filter, plugin_string_t *reason) {
    return conclude(witgate_pre ? witgate_pre(filters[filter]) : NULL, reason);
}

bool exports_witgate_filter_hooks_route(uint32_t filter, plugin_string_t *reason) {
    return conclude(witgate_route ? witgate_route(filters[filter]) : NULL, reason);
}

bool exports_witgate_filter_hooks_error(uint32_t filter, plugin_string_t *reason) {
    return conclude(witgate_on_error ? witgate_on_error(filters[filter]) : NULL, reason);
}

bool exports_witgate_filter_hooks_post(uint32_t filter, plugin_string_t *reason) {
    return conclude(witgate_post ? witgate_post(filters[filter]) : NULL, reason);
}

bool exports_witgate_filter_hooks_transform(uint32_t filter,
                                            exports_witgate_filter_hooks_side_t side,
                                            plugin_string_t *reason) {
    if (!witgate_transform) return conclude("the plugin does not define witgate_transform", reason);
    return conclude(witgate_transform(filters[filter], side), reason);
}

bool exports_witgate_filter_hooks_end(uint32_t filter, plugin_string_t *reason) {
    return conclude(witgate_end ? witgate_end(filters[filter]) : NULL, reason);
}

bool exports_witgate_filter_connection_hooks_on_connection(
    uint32_t filter, exports_witgate_filter_connection_hooks_connection_event_t *event,
    plugin_string_t *reason) {
    if (!witgate_on_connection)
        return conclude("the plugin does not define witgate_on_connection", reason);
    witgate_connection_event text = {
        .kind = (const char *)event->kind.ptr,
        .upstream = (const char *)event->upstream.ptr,
        .subject = (const char *)event->subject.ptr,
        .detail = (const char *)event->detail.ptr,
    };
    return conclude(witgate_on_connection(filters[filter], &text), reason);
}

witgate_error witgate_watch_upstream(const char *name) {
    if (!witgate_on_connection) return "watching an upstream needs witgate_on_connection";
    witgate_problem problem;
    bool done = witgate_filter_setup_watch_upstream(WITGATE_STRING(name), &problem);
    return done ? NULL : witgate_explain(&problem);
}
