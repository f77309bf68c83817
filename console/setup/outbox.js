// A survey's taps and its end wait in the browser's storage until the gateway has them, even through a reload.

import { call, url } from "./api.js";

const TIMEOUT_MS = 5000;
let sending = null;

export const waiting = () => JSON.parse(localStorage.fpbpOutbox ?? "[]");
const keep = (entries) => (localStorage.fpbpOutbox = JSON.stringify(entries));

/** `entry` has an id, a building and a walk; and a `tap`, or the id of one to `takeBack`, or neither for the end. */
export function enqueue(entry) {
  keep([...waiting(), { ...entry, at: Date.now() }]);
}

/** Sends what waits, in order. It throws if something had to be given up. */
export const flush = () => (sending ??= sendAll().finally(() => (sending = null)));

async function sendAll() {
  for (let [entry] = waiting(); entry; [entry] = waiting()) {
    const { id, building, walk, tap, takeBack, at } = entry;
    const address = (...parts) => url("buildings", building, "walks", walk, ...parts);
    let refusal = null;
    try {
      if (tap)
        await call("POST", address("taps"), [{ id, ...tap, ageS: Math.max(0, Date.now() - at) / 1000 }], TIMEOUT_MS);
      else
        await call(takeBack ? "DELETE" : "POST", takeBack ? address("taps", takeBack) : address("end"), {}, TIMEOUT_MS);
    } catch (error) {
      if (error.status !== 400 && error.status !== 404) return; // it may be taken later
      refusal = error;
    }
    keep(waiting().filter((other) => other.id !== id));
    if (refusal) throw refusal;
  }
}
