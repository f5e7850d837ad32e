export function shout(chunk) {
  return new TextDecoder().decode(chunk).toUpperCase();
}

export function explode() {
  throw new RangeError("out of cheese");
}
