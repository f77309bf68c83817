// The panel beside the map: its tabs, and the search box that filters whichever list it shows.

import { element, h } from "./dom.js";
import { moveByArrows } from "./frame.js";
import { beaconsView } from "./views/beacons.js";
import { devicesView } from "./views/devices.js";
import { heatView } from "./views/heat.js";
import { replayView } from "./views/replay.js";
import { zonesView } from "./views/zones.js";

// A view has a `title`, an `element` and `show()`. It may have a `table` with the `matches()` of the search,
// `scene()` for what it changes on the map, `address()` for its fields there, `tapped(spot)` and `leave()`.
const VIEWS = { devices: devicesView, zones: zonesView, heat: heatView, replay: replayView, beacons: beaconsView };

/** As in console.css: where the panel and the map do not both have room, the panel folds away. */
const cramped = matchMedia("(max-width: 900px), (max-height: 500px)");

export class Panel {
  #app;
  #views;
  #tabs = {};
  #shown = null;

  constructor(app) {
    this.#app = app;
    this.#views = Object.fromEntries(Object.entries(VIEWS).map(([name, make]) => [name, make(app)]));
    for (const [name, { title }] of Object.entries(this.#views)) {
      const onclick = () => (this.view === this.#views[name] && this.#isOpen ? this.fold() : app.open(name));
      this.#tabs[name] = h("button", { type: "button", role: "tab", id: `tab-${name}`, onclick }, title);
    }
    element("tabs").append(...Object.values(this.#tabs));
    moveByArrows(element("tabs"));
    element("search").addEventListener("input", () => this.#search());
    element("search").addEventListener("click", () => this.#search());
    element("search").addEventListener("keydown", (event) => this.#searchKey(event));
    cramped.addEventListener("change", () => app.refresh());
  }

  get #name() {
    return Object.hasOwn(VIEWS, this.#app.state.view) ? this.#app.state.view : "devices";
  }

  get view() {
    return this.#views[this.#name];
  }

  get #isOpen() {
    return this.#app.state.unfolded || !cramped.matches;
  }

  fold() {
    if (cramped.matches && element("view").contains(document.activeElement)) this.#tabs[this.#name].focus();
    this.#app.change({ unfolded: false });
  }

  show() {
    const { view } = this;
    if (view !== this.#shown) {
      const focused = element("view").contains(document.activeElement);
      this.#shown?.leave?.();
      this.#shown = view;
      element("view").replaceChildren(view.element);
      element("view").setAttribute("aria-labelledby", `tab-${this.#name}`);
      if (focused) this.#tabs[this.#name].focus();
    }
    for (const [name, tab] of Object.entries(this.#tabs)) {
      Object.assign(tab, { ariaSelected: name === this.#name, tabIndex: name === this.#name ? 0 : -1 });
    }
    document.body.classList.toggle("unfolded", this.#isOpen);
    view.show();
  }

  /** Stays with the list that is shown while that has a match. Otherwise it turns to the first that has. */
  #search() {
    this.#app.state.query = element("search").value.trim().toLowerCase();
    const lists = [this.#name, ...Object.keys(VIEWS)].filter((name) => this.#views[name].table);
    const name = lists.find((one) => this.#app.state.query && this.#views[one].matches().length) ?? lists[0];
    this.#app.open(name, { zone: null });
    this.view.table.toTop();
  }

  #searchKey(event) {
    if (event.key !== "ArrowDown" && event.key !== "Enter") return;
    event.preventDefault();
    this.#search();
    const [{ table }, typed] = [this.view, event.target.value.trim()];
    if (event.key === "ArrowDown") return table.enter();
    if (cramped.matches) event.target.blur(); // so that a phone's keyboard goes away
    if (!table.pickFirst() && typed) this.#app.follow(typed);
  }
}
