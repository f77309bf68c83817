// The map on which one works: it takes taps and polygons, and holds what a step draws. Places are [x, y].

import { h } from "../dom.js";
import { FloorMap } from "../map/floor-map.js";

export const latLng = ([x, y]) => L.latLng(y, x);
export const placeOf = ({ lat, lng }) => [lng, lat];
export const distance = ([a, b]) => Math.hypot(b[0] - a[0], b[1] - a[1]);
export const ACCENT = "#1d5fd6";

export class Board {
  /** As `FloorMap` reads it. */
  view = { floor: null, devices: new Map(), beacons: new Map(), layers: {}, followed: null, centred: false };
  /** Whether it shows an uploaded file in place of the floor. */
  previewing = false;
  #map;
  #picked = L.layerGroup();
  #onTap = null;

  constructor(element) {
    const besideButtons = () => (element.clientWidth > 600 ? 66 : 8);
    this.#map = new FloorMap(element, this.view, { clicked: ({ x, y }) => this.#onTap?.([x, y]) }, besideButtons);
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

  /** Calls `done` with each `count` taps, until something else is asked for. They stay marked until the next calls `begun`. */
  pick(count, done, begun = () => {}) {
    this.rest();
    let places = [];
    this.leaflet.getContainer().classList.add("picking");
    this.#onTap = (place) => {
      places = places.length === count ? [place] : [...places, place];
      if (places.length === 1) begun();
      this.#picked.clearLayers();
      const style = { color: ACCENT, interactive: false, pmIgnore: true };
      L.polyline(places.map(latLng), { ...style, dashArray: "6" }).addTo(this.#picked);
      for (const one of places)
        L.circleMarker(latLng(one), { ...style, radius: 5, fillOpacity: 1 }).addTo(this.#picked);
      if (places.length === count) done(places);
    };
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
    this.#onTap = null;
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
