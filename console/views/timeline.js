// A device's visits as bars along a day, with a lane for each zone. The table under it says the same in words.

import { colourOf } from "../devices.js";
import { h } from "../dom.js";
import { gatewayNow, hourMinute } from "../time.js";

const MOST_LANES = 10; // the zones with the least time share the last
const SHORTEST_S = 600;

export class Timeline {
  element = h("div", { id: "timeline", ariaHidden: true });
  #visits;
  #span;

  /** `picked(t)` gets the time that is clicked. */
  constructor(picked) {
    this.element.addEventListener("click", ({ target, clientX }) => {
      const box = target.closest(".lane")?.getBoundingClientRect();
      if (box) picked(this.#span.since + ((clientX - box.x) / box.width) * (this.#span.until - this.#span.since));
    });
  }

  /** It reaches from the day's first visit to its last. `t` is marked. */
  show(visits, day, t) {
    this.element.hidden = !visits?.length;
    if (this.element.hidden) return;
    if (visits !== this.#visits) this.#draw(visits, day);
    this.#visits = visits;
    this.element.style.setProperty("--moment", this.#percent(t));
  }

  #percent(t) {
    return `${(100 * (t - this.#span.since)) / (this.#span.until - this.#span.since)}%`;
  }

  #draw(visits, day) {
    const bars = visits.map(({ zone, entered, left }) => ({
      zone,
      since: Math.max(entered, day.since),
      until: Math.min(left ?? gatewayNow(), day.until),
    }));
    const [since, until] = [bars[0].since, Math.max(bars[0].since + SHORTEST_S, ...bars.map((bar) => bar.until))];
    this.#span = { since, until };
    const seconds = new Map();
    for (const bar of bars) seconds.set(bar.zone, (seconds.get(bar.zone) ?? 0) + bar.until - bar.since);
    const longest = [...seconds.keys()].sort((a, b) => seconds.get(b) - seconds.get(a));
    const named = new Set(longest.length > MOST_LANES ? longest.slice(0, MOST_LANES - 1) : longest);
    const lanes = new Map([...seconds.keys()].filter((zone) => named.has(zone)).map((zone) => [zone, []]));
    if (named.size < seconds.size) lanes.set(null, []);
    for (const bar of bars) {
      const node = h("i", { title: `${bar.zone}, ${hourMinute(bar.since)} to ${hourMinute(bar.until)}` });
      const width = this.#percent(since + bar.until - bar.since);
      Object.assign(node.style, { left: this.#percent(bar.since), width, background: colourOf(bar.zone) });
      lanes.get(named.has(bar.zone) ? bar.zone : null).push(node);
    }
    const lane = ([zone, nodes]) => [h("span", {}, zone ?? "Other zones"), h("div", { className: "lane" }, ...nodes)];
    const ticks = [since, (since + until) / 2, until].map((t) => h("span", {}, hourMinute(t)));
    this.element.replaceChildren(...[...lanes].flatMap(lane), h("div", { className: "axis" }, ...ticks));
  }
}
