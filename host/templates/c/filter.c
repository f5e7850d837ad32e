#include "witgate.h"

// The filter's settings, from the gateway's config.
struct witgate_settings {
    const char *header;
};

witgate_error witgate_configure(const char *json, witgate_settings **out) {
    witgate_settings *settings = *out = witgate_alloc(sizeof *settings);
    witgate_error error = witgate_setting(json, "header", &settings->header);
    if (error) return error;
    return settings->header ? NULL : "header: must be given";
}

witgate_error witgate_pre(const witgate_settings *settings) {
    const char *tenant = witgate_header(WITGATE_REQUEST, settings->header);
    if (!tenant) return witgate_reply(401, NULL);
    return witgate_set_attribute("tenant", tenant);
}

witgate_error witgate_post(const witgate_settings *settings) {
    (void)settings;
    const char *tenant = witgate_attribute("tenant");
    return tenant ? witgate_set_header(WITGATE_RESPONSE, "x-served-for", tenant) : NULL;
}
