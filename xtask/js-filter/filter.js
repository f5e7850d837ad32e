// The benchmark's JavaScript filter: checks `x-api-key`, removes it, and names its owner in `x-user`.

import { defineFilter, Reply, SettingError } from "witgate";

export default defineFilter(({ keys }) => {
  if (typeof keys !== "object" || keys === null) {
    throw new SettingError("keys", "must give each user's key by name");
  }
  const users = new Map(Object.entries(keys).map(([user, key]) => [key, user]));
  return {
    pre(request) {
      const user = users.get(request.headers.get("x-api-key"));
      if (user === undefined) return new Reply(401);
      request.headers.delete("x-api-key");
      request.headers.set("x-user", user);
      request.remember();
    },
  };
});
