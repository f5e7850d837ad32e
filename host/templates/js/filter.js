import { defineFilter, Reply, SettingError } from "witgate";

// The first argument is the filter's settings, from the gateway's config.
export default defineFilter(({ header }) => {
  if (typeof header !== "string") throw new SettingError("header", "must be a header's name");
  return {
    pre(request) {
      const tenant = request.headers.get(header);
      if (tenant === undefined) return new Reply(401);
      request.attributes.set("tenant", tenant);
    },

    post(request, response) {
      const tenant = request.attributes.get("tenant");
      if (tenant !== undefined) response.headers.set("x-served-for", tenant);
    },
  };
});
