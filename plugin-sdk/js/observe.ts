import { type Level, write } from "witgate:filter/log@1.0.0";
import * as host from "witgate:filter/metrics@1.0.0";
import { ask, type Fields, toPairs, whole } from "./host.js";

function at(level: Level): (message: string, fields?: Fields) => void {
  return (message, fields = {}) => ask(write, level, String(message), toPairs(fields));
}

/** The gateway's log. Each line is marked with the plugin and the route. */
export const log = { debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error") };

/** Shown as `witgate_custom_PLUGIN_NAME`. Never label with what a client chooses. */
export const metrics = {
  count(name: string, labels: Fields = {}, amount = 1): void {
    ask(host.count, name, toPairs(labels), BigInt(whole("an amount", amount, 53)));
  },

  setGauge(name: string, labels: Fields, value: number): void {
    ask(host.setGauge, name, toPairs(labels), value);
  },

  adjustGauge(name: string, labels: Fields, change: number): void {
    ask(host.adjustGauge, name, toPairs(labels), change);
  },

  /** Records a value in a histogram. Without `bounds`, its buckets suit seconds. */
  observe(name: string, labels: Fields, value: number, bounds: readonly number[] = []): void {
    ask(host.observe, name, toPairs(labels), value, Float64Array.from(bounds));
  },
};
