// The SDK for witgate filters in JavaScript and TypeScript, imported as "witgate".

// eslint-disable-next-line @typescript-eslint/triple-slash-reference -- they are ambient modules
/// <reference path="./contract.d.ts" />

import * as system from "witgate:filter/system@1.0.0";
import { whole } from "./host.js";

export { defineFilter, SettingError } from "./filter.js";
export type { ConnectionEvent, Ending, Failure, Filter, Hooks } from "./filter.js";
export type { Outcome, Property, Settings, Setup } from "./filter.js";
export type { HeaderLines, Headers, ReadonlyHeaders } from "./headers.js";
export { type Content, type Fields, Problem } from "./host.js";
export { locks, type Patience } from "./locks.js";
export { log, metrics } from "./observe.js";
export { type Answer, call, type CallOptions } from "./outbound.js";
export type { Attributes, Certificate, Client, Request } from "./request.js";
export { Reply, type ReplyOptions, type Response } from "./response.js";
export { type Allowance, type Expiry, type Rate, store } from "./store.js";
export type { BodyStream, Transformer } from "./stream.js";

/** Waits, within the hook's `timeout`, while the worker serves others. */
export function sleep(milliseconds: number): void {
  system.sleep(whole("milliseconds", Math.ceil(milliseconds), 32));
}
