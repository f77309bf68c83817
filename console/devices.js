// The devices of one building: where each is or was last seen, and how it glides from one place to the next.

import { ago, duration, fullTime, gatewayNow } from "./time.js";
import { joined, plain } from "./words.js";

const COLOURS = ["#1d5fd6", "#d9480f", "#0b8793", "#b5179e", "#5f3dc4", "#a36a00", "#d6336c", "#364fc7"];
const GLIDE_MS = 600;
const TRAIL_STEP_M = 0.3;
export const TRAIL_S = 30;
export const QUIET_S = 10;
// A jump can fall between two polls and so go unseen. Nobody walks this far in that time.
const LEAP_M = 6;

export function colourOf(id) {
  let hash = 0;
  for (const letter of id) hash = (hash * 31 + letter.codePointAt(0)) >>> 0;
  return COLOURS[hash % COLOURS.length];
}

export const placeName = ({ floor, zone }) => joined(`Floor ${floor}`, zone);

class Device {
  /** Earlier places on this floor, oldest first, as {x, y, at}. */
  trail = [];
  position = null;

  constructor(id) {
    this.id = id;
    this.colour = colourOf(id);
  }

  /** `entry` is from the API's `devices`. `now` is the page's clock, in milliseconds. */
  update(entry, now) {
    const { name, group, state, floor, zone, enrolled, status, findings, position } = entry;
    Object.assign(this, { label: name ?? this.id, group, state, floor, zone, enrolled, status, findings });
    this.lastSeen = entry.last_seen;
    while (this.trail.length && now - this.trail[0].at > 1000 * TRAIL_S) this.trail.shift();
    if (position && (position.t !== this.position?.t || floor !== this.position.floor)) this.#moveTo(position, now);
    this.position = position;
  }

  #moveTo(next, now) {
    const old = this.position;
    if (next.jump || next.floor !== old?.floor || Math.hypot(next.x - old.x, next.y - old.y) > LEAP_M) {
      [this.trail, this.from] = [[], next];
    } else {
      this.from = this.placeAt(now);
      const last = this.trail.at(-1);
      if (!last || Math.hypot(this.from.x - last.x, this.from.y - last.y) > TRAIL_STEP_M) {
        this.trail.push({ ...this.from, at: now });
      }
    }
    this.movedAt = now;
  }

  placeAt(now) {
    const [from, to] = [this.from, this.position];
    const share = Math.min(1, Math.max(0, (now - this.movedAt) / GLIDE_MS));
    return { x: from.x + (to.x - from.x) * share, y: from.y + (to.y - from.y) * share };
  }

  isGliding(now) {
    return now - this.movedAt < GLIDE_MS && (this.position.x !== this.from.x || this.position.y !== this.from.y);
  }

  get away() {
    return this.state === "away";
  }

  get quiet() {
    return this.state === "moving" && gatewayNow() - this.lastSeen > QUIET_S;
  }

  /** Why it gets no position, though it sends. */
  get hindrance() {
    return this.status && this.status !== "tracking" && (this.away || this.quiet) ? plain(this.status) : "";
  }

  /** The state, with the reasons for being away told apart. */
  get condition() {
    if (!this.away) return this.quiet ? "quiet" : this.state;
    if (this.hindrance) return "no position";
    return this.lastSeen === null ? "never seen" : "away";
  }

  get faults() {
    return [this.hindrance, ...this.findings.map(({ message }) => plain(message))].filter(Boolean);
  }

  describe() {
    const hindrance = this.hindrance && `No position: ${this.hindrance}`;
    if (!this.position) return hindrance || "It has not been seen in this building.";
    if (this.away) {
      const when = `Last seen ${fullTime(this.lastSeen)} (${ago(this.lastSeen)})`;
      return joined(hindrance || "Away", placeName(this), when);
    }
    const ageS = gatewayNow() - this.lastSeen;
    const accuracy = `±${this.position.accuracy.toFixed(1)} m`;
    const quiet = ageS > QUIET_S && `quiet for ${duration(ageS)}`;
    return joined(placeName(this), accuracy, this.state === "resting" && "resting", quiet, hindrance);
  }
}

/** Those that are here come from a quick poll, and those that are away from a slow one. */
export class Devices extends Map {
  /** For each that was here: when it last was, so that an older list of the absent does not remove it. */
  #hereAt = new Map();

  setPresent(entries, now) {
    for (const entry of entries) {
      this.#update(entry, now);
      this.#hereAt.set(entry.device, now);
    }
    const gone = [...this.values()].filter((device) => !device.away && this.#hereAt.get(device.id) !== now);
    for (const device of gone) Object.assign(device, { state: "away", status: null, trail: [] });
  }

  setAway(entries, askedAt) {
    const settled = (id) => (this.get(id)?.away ?? true) && !(this.#hereAt.get(id) > askedAt);
    const listed = new Set(entries.map((entry) => entry.device));
    for (const id of this.keys()) {
      if (!settled(id)) continue;
      this.#hereAt.delete(id);
      if (!listed.has(id)) this.delete(id);
    }
    for (const entry of entries) if (settled(entry.device)) this.#update(entry, askedAt);
  }

  #update(entry, now) {
    if (!this.has(entry.device)) this.set(entry.device, new Device(entry.device));
    this.get(entry.device).update(entry, now);
  }
}
