// Looks up an account's plan, tells the upstream, and fills `{{plan}}` in text responses.

import { call, defineFilter, Problem, Reply, SettingError } from "witgate";

export default defineFilter(({ upstream, header = "x-account" }, setup) => {
  if (typeof upstream !== "string")
    throw new SettingError("upstream", "must be an upstream's name");
  if (typeof header !== "string") throw new SettingError("header", "must be a header's name");
  setup.requireUpstream(upstream);
  setup.reserveHeader("x-plan");

  return {
    pre(request) {
      const account = request.headers.get(header);
      if (account === undefined) return new Reply(401, { body: "name an account\n" });
      if (!/^[A-Za-z0-9-]+$/.test(account)) return new Reply(400);
      let answer;
      try {
        answer = call(upstream, `/plans/${account}`, { headers: { accept: "text/plain" } });
      } catch (error) {
        if (error instanceof Problem) return new Reply(503);
        throw error;
      }
      if (answer.status !== 200) return new Reply(answer.status === 404 ? 403 : 503);
      const plan = answer.text();
      request.headers.set("x-plan", plan);
      request.attributes.set("plan", plan);
    },

    post(request, response) {
      const plan = request.attributes.get("plan");
      if (plan === undefined) return;
      response.headers.set("x-plan", plan);
      if (response.headers.get("content-type")?.startsWith("text/")) {
        response.setBody(response.text().replaceAll("{{plan}}", () => plan));
      }
    },
  };
});
