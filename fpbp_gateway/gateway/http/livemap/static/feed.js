// Polls the gateway for one building, and keeps trying while it is away.

const POLL_MS = 500;
const RETRY_MS = 1500;
const SLOW_POLL_MS = 5000;
const TIMEOUT_MS = 4000;
const DESCRIPTION_TIMEOUT_MS = 30000; // the gateway may have to trace its zones first

const buildingUrl = (id) => `map/api/buildings/${encodeURIComponent(id)}`;
export const planUrl = (id, version, index, kind = "plans") => `${buildingUrl(id)}/${kind}/${index}?v=${version}`;

export async function get(url, timeoutMs = TIMEOUT_MS) {
  const response = await fetch(url, { signal: AbortSignal.timeout(timeoutMs) });
  if (!response.ok) throw Object.assign(new Error(response.statusText), { status: response.status });
  return response.json();
}

export class Feed {
  #listener;
  #wanted;
  #round = 0;
  #timer;
  #id = null;
  #version = null;
  #slowAt = -Infinity;

  /** `listener` has the methods buildings, building, positions, beacons, findings and failed. */
  constructor(listener) {
    this.#listener = listener;
    document.addEventListener("visibilitychange", () => this.#poll());
  }

  /** Watches the building with this id, or the first one if there is no such. */
  watch(id) {
    this.#wanted = id;
    this.#slowAt = -Infinity;
    this.#poll();
  }

  async #poll() {
    clearTimeout(this.#timer);
    const round = ++this.#round;
    if (document.hidden) return;
    let pauseMs = POLL_MS;
    const started = performance.now();
    try {
      await this.#fetch(() => round === this.#round);
    } catch (error) {
      if (round !== this.#round) return;
      this.#slowAt = -Infinity;
      // A 404 means that the building has just been removed; the next round shows another.
      if (error.status !== 404) this.#listener.failed(error.status);
      pauseMs = RETRY_MS;
    }
    if (round === this.#round) {
      this.#timer = setTimeout(() => this.#poll(), Math.max(100, started + pauseMs - performance.now()));
    }
  }

  async #fetch(isCurrent) {
    const slow = this.#id === null || performance.now() - this.#slowAt > SLOW_POLL_MS;
    if (slow) {
      const buildings = await get("map/api/buildings");
      if (!isCurrent()) return;
      const find = (id) => buildings.find((building) => building.id === id);
      const shown = find(this.#wanted) ?? find(this.#id) ?? buildings[0];
      this.#id = shown?.id ?? null;
      this.#slowAt = performance.now();
      this.#listener.buildings(buildings, shown);
      if (!shown) {
        this.#version = null;
        return;
      }
    }
    const url = buildingUrl(this.#id);
    const snapshot = await get(`${url}/positions`);
    const changed = snapshot.version !== this.#version;
    const description = changed ? await get(url, DESCRIPTION_TIMEOUT_MS) : null;
    const beacons = slow || changed ? await get(`${url}/beacons`) : null;
    const findings = beacons && (await get(`${url}/findings`));
    if (!isCurrent()) return;
    if (description) {
      this.#version = description.version;
      this.#listener.building({ id: this.#id, ...description });
    }
    if (beacons) this.#listener.beacons(new Map(Object.entries(beacons)));
    if (findings) this.#listener.findings(findings);
    this.#listener.positions(snapshot.devices, snapshot.problems, new Map(snapshot.names));
  }
}
