// Polls the gateway for one building, and keeps trying while it is away.
// What is here now needs no database. So it is polled apart from the rest, and stays live when that is down.

import { BUILDINGS, get, url } from "./api.js";
import { setGatewayClock } from "./time.js";

const POLL_MS = 500;
const POLL_MS_PER_DEVICE = 0.5; // a crowd is polled less often, to spare the gateway
const RETRY_MS = 1500;
const SLOW_POLL_MS = 4000;
const SLOW_TIMEOUT_MS = 30000; // the gateway may have to trace its zones first
export const MOST_AWAY = 3000;

/** Calls `work` again and again while the page is visible. It returns the pause, and asks `isCurrent` before it acts. */
class Loop {
  #work;
  #round = 0;
  #timer;

  constructor(work) {
    this.#work = work;
    document.addEventListener("visibilitychange", () => this.restart());
  }

  async restart() {
    clearTimeout(this.#timer);
    const [round, started] = [++this.#round, performance.now()];
    if (document.hidden) return;
    const pauseMs = await this.#work(() => round === this.#round);
    if (round !== this.#round) return;
    this.#timer = setTimeout(() => this.restart(), Math.max(100, started + pauseMs - performance.now()));
  }
}

export class Feed {
  /** The id of a device that is to be listed however long it has been away. */
  chosen = null;
  #listener;
  #id = null;
  #version = null;
  #quick = new Loop((isCurrent) => this.#pollPresent(isCurrent));
  #slow = new Loop((isCurrent) => this.#pollRest(isCurrent));

  /** `listener` has the methods buildings, building, missing, present, beacons, away and failed. */
  constructor(listener) {
    this.#listener = listener;
  }

  /** Watches the building with this id, or with null the first one. */
  watch(id) {
    [this.#id, this.#version] = [id, null];
    this.#quick.restart();
  }

  choose(device) {
    this.chosen = device;
    if (device !== null) this.#slow.restart();
  }

  async #pollPresent(isCurrent) {
    try {
      if (this.#version === null && !(await this.#findBuilding(isCurrent))) return RETRY_MS;
      const id = this.#id;
      const here = url(id, "devices", { state: ["moving", "resting"] });
      const timed = get(url(id, "status")).then((status) => {
        setGatewayClock(status.time);
        return status;
      });
      const [status, devices] = await Promise.all([timed, get(here)]);
      const changed = status.version !== this.#version;
      const floors = changed && (await get(url(id, "floors"), AbortSignal.timeout(SLOW_TIMEOUT_MS)));
      if (!isCurrent()) return;
      this.#version = status.version;
      if (changed) this.#listener.building({ id, version: status.version, floors });
      this.#listener.present(devices, status);
      if (changed) this.#slow.restart();
      return Math.max(POLL_MS, POLL_MS_PER_DEVICE * devices.length);
    } catch (error) {
      if (!isCurrent()) return;
      this.#version = null;
      if (error.status === 404) return 0; // the building has just been removed, as the next round finds
      this.#listener.failed(error);
      return RETRY_MS;
    }
  }

  async #findBuilding(isCurrent) {
    const buildings = await get(BUILDINGS);
    if (!isCurrent()) return false;
    this.#id ??= buildings[0]?.id ?? null;
    this.#listener.buildings(buildings, this.#id);
    const found = buildings.some((building) => building.id === this.#id);
    if (!found) this.#listener.missing(buildings.length ? this.#id : null);
    return found;
  }

  async #pollRest(isCurrent) {
    const [id, chosen, askedAt] = [this.#id, this.chosen, performance.now()];
    const ask = (address) => get(address, AbortSignal.timeout(SLOW_TIMEOUT_MS));
    const stillWanted = () => isCurrent() && id === this.#id && this.#version !== null;
    if (!stillWanted()) return SLOW_POLL_MS;
    try {
      const [buildings, beacons] = await Promise.all([ask(BUILDINGS), ask(url(id, "beacons"))]);
      if (!stillWanted()) return SLOW_POLL_MS;
      this.#listener.buildings(buildings, id);
      this.#listener.beacons(beacons);
      const entries = await ask(url(id, "devices", { state: "away", limit: MOST_AWAY }));
      const whole = entries.length < MOST_AWAY;
      if (!whole && chosen) entries.push(...(await ask(url(id, "devices", { state: "away", device: chosen }))));
      if (stillWanted()) this.#listener.away({ entries, askedAt, whole, chosen, error: "" });
    } catch (error) {
      if (stillWanted()) this.#listener.away({ error: error.message });
    }
    return SLOW_POLL_MS;
  }
}
