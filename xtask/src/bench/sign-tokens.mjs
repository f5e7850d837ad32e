// Prints, as JSON, a new RSA public key and RS256 tokens for `user-0`, `user-1` and so on.
// Arguments: the number of tokens, their issuer and their audience.

import { Buffer } from "node:buffer";
import { generateKeyPairSync, sign } from "node:crypto";
import { argv, stdout } from "node:process";

const [count, iss, aud] = argv.slice(2);
const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
const exp = Math.floor(Date.now() / 1000) + 24 * 60 * 60;
const encode = (part) => Buffer.from(JSON.stringify(part)).toString("base64url");

const tokens = Array.from({ length: Number(count) }, (_, index) => {
  const claims = { iss, aud, sub: `user-${index}`, exp };
  const signed = `${encode({ alg: "RS256", typ: "JWT" })}.${encode(claims)}`;
  return `${signed}.${sign("sha256", Buffer.from(signed), privateKey).toString("base64url")}`;
});
const key = publicKey.export({ type: "spki", format: "pem" });
stdout.write(JSON.stringify({ key, tokens }));
