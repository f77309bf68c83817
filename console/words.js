// Small pieces of the page's sentences.

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const joined = (...parts) => parts.filter(Boolean).join(" · ");
export const coordinates = ({ x, y }) => `x ${x.toFixed(1)} m, y ${y.toFixed(1)} m`;
export const byText = new Intl.Collator(undefined, { numeric: true }).compare;

/** A message of the gateway, without the marks that it has for a terminal. */
export const plain = (message) => message.replaceAll("`", "");

/** Whether any of the texts holds what is searched for, which is in lower case. */
export const holds = (query, ...texts) => !query || texts.some((text) => text?.toLowerCase().includes(query));

export function beaconNote({ state, kind }) {
  if (state === "muted") return "Muted: tracking ignores it";
  if (state !== "silent") return "";
  return kind === "receiver" ? "Down, or deaf to the tags that pass by" : "Silent, though people pass by";
}
