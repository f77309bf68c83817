// Stored positions around a moment, fetched piece by piece, and the devices that they give at that moment.

import { get, url } from "../api.js";
import { colourOf, placeName, QUIET_S, TRAIL_S } from "../devices.js";
import { duration, gatewayNow } from "../time.js";
import { joined } from "../words.js";

const MOST_POSITIONS = 30000; // in one piece
const KEPT_S = 300; // behind the moment, so that a short step back needs no request
const UNWRITTEN_S = 3; // the gateway may not have stored the latest yet
const RETRY_MS = 3000;
// For how long a position stands, and after how long it is greyed. A resting device is stored once a minute, or dozes.
const MOVING = { standsS: 60, quietS: QUIET_S };
const RESTING = { standsS: 900, quietS: 90 };

/** A device at a past moment, as the map takes one. */
class PastDevice {
  away = false;

  constructor(track, index, t, label) {
    const [position, next] = [track[index], track[index + 1]];
    const { device: id, floor, zone } = position;
    Object.assign(this, { id, label, floor, zone, position, colour: colourOf(id), ageS: t - position.t });
    this.quiet = this.ageS > patience(position).quietS;
    const share = next && continues(position, next) ? this.ageS / (next.t - position.t) : 0;
    this.place = share
      ? { x: position.x + share * (next.x - position.x), y: position.y + share * (next.y - position.y) }
      : position;
    let first = index;
    while (first > 0 && t - track[first - 1].t < TRAIL_S && continues(track[first - 1], track[first])) first--;
    this.trail = track.slice(first, index + 1);
  }

  placeAt() {
    return this.place;
  }

  isGliding() {
    return false;
  }

  describe() {
    const { accuracy, state } = this.position;
    const quiet = this.quiet && `quiet for ${duration(this.ageS)}`;
    return joined(placeName(this), `±${accuracy.toFixed(1)} m`, state === "resting" && "resting", quiet);
  }
}

const patience = (position) => (position.state === "resting" ? RESTING : MOVING);
const continues = (one, next) => !next.jump && next.floor === one.floor && next.t - one.t < QUIET_S;

/** The index of the last position at or before `t`, or -1. */
function indexAt(track, t) {
  let [low, high] = [-1, track.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (track[middle].t <= t) low = middle;
    else high = middle - 1;
  }
  return low;
}

export const latestStored = () => gatewayNow() - UNWRITTEN_S;

export class Recording {
  error = "";
  #tracks = new Map();
  #since = Infinity;
  #until = -Infinity;
  #request = null;
  #failedAt = -Infinity;
  #onLoad;

  /** Of one device, or with null of all. */
  constructor(building, device, onLoad) {
    Object.assign(this, { building, device });
    this.#onLoad = onLoad;
  }

  covers(t) {
    return this.#since <= t && t < this.#until;
  }

  get until() {
    return this.#until;
  }

  close() {
    this.#request?.abort();
  }

  /** Sees to it that `t` is covered, and the next `aheadS` seconds too. One request runs at a time. */
  need(t, aheadS) {
    const wantedUntil = Math.min(t + aheadS, latestStored() - 1);
    if (this.#request || (this.covers(t) && this.#until >= wantedUntil)) return;
    if (performance.now() - this.#failedAt > RETRY_MS)
      this.#load(t, Math.max(t + 1, Math.min(t + 3 * aheadS, latestStored())));
  }

  devicesAt(t, labelOf) {
    const devices = new Map();
    for (const [id, track] of this.covers(t) ? this.#tracks : []) {
      const index = indexAt(track, t);
      if (index < 0 || t - track[index].t > patience(track[index]).standsS) continue;
      devices.set(id, new PastDevice(track, index, t, labelOf(id)));
    }
    return devices;
  }

  async #load(t, until) {
    const anew = t < this.#since || t > this.#until + TRAIL_S;
    const since = anew ? Math.max(0, t - TRAIL_S) : this.#until;
    this.#request = new AbortController();
    const ask = (path, more) => get(url(this.building, path, { device: this.device, ...more }), this.#request.signal);
    try {
      const [before, piece] = await Promise.all([
        anew ? ask("snapshot", { at: since }) : [],
        ask("track", { since, until, limit: MOST_POSITIONS }),
      ]);
      if (anew) [this.#tracks, this.#since] = [new Map(), since];
      this.#add([...before, ...piece], t - KEPT_S);
      this.#until = piece.length < MOST_POSITIONS ? until : Math.max(piece.at(-1).t, since + 0.001);
      this.error = "";
    } catch (error) {
      [this.error, this.#failedAt] = [error.message, performance.now()];
    }
    if (this.#request.signal.aborted) return;
    this.#request = null;
    this.#onLoad();
  }

  #add(positions, keptSince) {
    for (const position of positions) {
      if (!this.#tracks.has(position.device)) this.#tracks.set(position.device, []);
      const track = this.#tracks.get(position.device);
      if (!(track.at(-1)?.t >= position.t)) track.push(position);
    }
    this.#since = Math.max(this.#since, keptSince);
    for (const track of this.#tracks.values()) track.splice(0, indexAt(track, this.#since));
  }
}
