// The map on which one works: it takes taps and polygons, and holds what a step draws. Places are [x, y].

import { h } from "../dom.js";
import { FloorMap } from "../map/floor-map.js";

export const latLng = ([x, y]) => L.latLng(y, x);
export const placeOf = ({ lat, lng }) => [lng, lat];
export const distance = ([a, b]) => Math.hypot(b[0] - a[0], b[1] - a[1]);
export const ACCENT = "#1d5fd6";

const SKETCH = { color: ACCENT, interactive: false, pmIgnore: true };
const CLOSE_ZOOM = 5;

export class Board {
  /** As `FloorMap` reads it. */
  view = { floor: null, devices: new Map(), beacons: new Map(), layers: {}, followed: null, centred: false };
  /** Whether it shows an uploaded file in place of the floor. */
  previewing = false;
  #map;
  #picked = L.layerGroup();
  #places = [];
  #onTap = null;
  #onPoint = null;

  constructor(element) {
    const besideButtons = () => (element.clientWidth > 600 ? 66 : 8);
    const listener = {
      clicked: ({ x, y }) => this.#onTap?.([x, y]),
      pointed: (spot) => spot && this.#onPoint?.([spot.x, spot.y]),
    };
    this.#map = new FloorMap(element, this.view, listener, besideButtons);
    this.leaflet = this.#map.leaflet;
    this.#addButtons();
    this.leaflet.doubleClickZoom.disable();
    this.drawn = L.layerGroup().addTo(this.leaflet);
    this.#picked.addTo(this.leaflet);
  }

  #addButtons() {
    const title = "Show the whole floor";
    const onclick = (event) => {
      event.preventDefault();
      this.#map.fit();
    };
    const fit = h("a", { href: "#", role: "button", title, ariaLabel: title, onclick }, "⌂");
    L.DomEvent.disableClickPropagation(fit);
    L.control.zoom().addTo(this.leaflet).getContainer().append(fit);
  }

  /** `original` is the address of the picture under the plan, if there is one. */
  show(floor, plan, original) {
    const resized = floor?.width !== this.view.floor?.width || floor?.height !== this.view.floor?.height;
    this.view.floor = floor;
    this.#map.retryPlan();
    this.#map.showPlan(plan, original);
    if (resized) this.#map.fit();
  }

  close() {
    this.view.floor = null;
    this.#map.close();
  }

  redraw() {
    this.#map.redraw();
  }

  showOriginal(shown) {
    this.leaflet.getContainer().classList.toggle("plan-alone", !shown);
  }

  lookAt([x, y]) {
    this.#map.look({ x, y, zoom: Math.max(this.leaflet.getZoom(), CLOSE_ZOOM) });
  }

  /** Calls `done` with each `count` taps, until something else is asked for. They stay marked until the next. */
  pick(count, done) {
    this.chain(
      (place) => ({ place }),
      (places, { place }) => {
        if (places.length + 1 < count) return [...places, place];
        this.#mark([...places, place]);
        done([...places, place]);
        return null;
      },
    );
  }

  /**
   * Takes one tap after another. `snap(place, places)` says where one is meant, as `{place}` and whatever else.
   * `add(places, snapped)` returns the places that go on, or null to begin anew and leave the marks as they are.
   */
  chain(snap, add) {
    this.rest();
    this.leaflet.getContainer().classList.add("picking");
    this.#onTap = (place) => {
      const [tool, before] = [this.#onTap, this.#places];
      this.#places = [];
      const next = add(before, snap(place, before));
      if (tool !== this.#onTap || !next) return;
      this.#places = next;
      this.#mark(next);
    };
    this.#onPoint = (place) => this.#places.length && this.#mark([...this.#places, snap(place, this.#places).place]);
  }

  /** Drops the taps of a shape that is not finished. False if there is none. */
  cancel() {
    const begun = this.#places.length > 0;
    this.#places = [];
    if (begun) this.unmark();
    return begun;
  }

  /** A dashed line through places, which is on the map until it is removed. */
  sketch(places) {
    const dots = places.map((place) => L.circleMarker(latLng(place), { ...SKETCH, radius: 4, fillOpacity: 1 }));
    return L.layerGroup([L.polyline(places.map(latLng), { ...SKETCH, dashArray: "6" }), ...dots]).addTo(this.leaflet);
  }

  /** A box between two corners. */
  frame(corners) {
    return L.rectangle(corners.map(latLng), { ...SKETCH, fillOpacity: 0.06 });
  }

  /** Tints an area until the next tap. */
  shade(rings) {
    L.polygon(
      rings.map((ring) => ring.map(latLng)),
      { ...SKETCH, weight: 1, fillOpacity: 0.3 },
    ).addTo(this.#picked);
  }

  #mark(places) {
    this.unmark();
    this.sketch(places).addTo(this.#picked);
  }

  /** Lets Leaflet-Geoman draw one polygon. */
  pickPolygon(done) {
    this.rest();
    this.leaflet.once("pm:create", ({ layer }) => {
      layer.remove().addTo(this.#picked);
      done(layer.getLatLngs()[0].map(placeOf));
    });
    this.leaflet.pm.enableDraw("Polygon", { tooltips: false, snappable: false, allowSelfIntersection: false });
  }

  unmark() {
    this.#picked.clearLayers();
  }

  rest() {
    [this.#onTap, this.#onPoint, this.#places] = [null, null, []];
    this.unmark();
    this.leaflet.off("pm:create").pm.disableDraw();
    this.leaflet.getContainer().classList.remove("picking");
  }

  /** A marker with a text beside it. Only one that is `draggable` takes taps. */
  pin(place, className, text = "", options = {}) {
    const icon = L.divIcon({ className: `pin ${className}`, html: h("span", {}, text), iconSize: [28, 28] });
    return L.marker(latLng(place), {
      icon,
      interactive: Boolean(options.draggable),
      keyboard: false,
      pmIgnore: true,
      ...options,
    });
  }
}
