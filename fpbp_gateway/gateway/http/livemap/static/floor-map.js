// The plan under Leaflet, which pans and zooms it, with the painter's canvas on top. Leaflet's "latitude" is y.

import { Painter } from "./painter.js";

const PICK_PX = 14;
const FOLLOW_ZOOM = 3.5; // about 11 pixels per metre

export class FloorMap {
  #map;
  #painter;
  #state;
  #plan = null;
  #original = null;
  #frame = null;
  #fitted = true;

  /** `listener` has the methods pointed, clicked and dragged. */
  constructor(element, state, listener) {
    this.#state = state;
    // Without zoom animation the plan and the canvas always move as one.
    const options = { crs: L.CRS.Simple, minZoom: -4, maxZoom: 7, zoomSnap: 0, zoomDelta: 0.5, zoomAnimation: false };
    const map = (this.#map = L.map(element, { ...options, attributionControl: false }).setView([0, 0], 0));
    L.control.scale({ imperial: false, position: "bottomright" }).addTo(map);
    this.#addFitButton(listener);
    this.#painter = new Painter(element.appendChild(document.createElement("canvas")));

    const spot = (event) => ({ x: event.latlng.lng, y: event.latlng.lat, pixel: event.containerPoint, ...this.#pick(event) });
    map.on("move zoom", () => this.redraw());
    map.on("resize", () => (this.#fitted ? this.fit() : this.redraw()));
    map.on("dragstart zoomstart", () => (this.#fitted = false));
    map.on("dragstart", () => listener.dragged());
    map.on("mousemove", (event) => listener.pointed(spot(event)));
    map.on("mouseout move", () => listener.pointed(null));
    map.on("click", (event) => listener.clicked(spot(event)));
  }

  get leaflet() {
    return this.#map;
  }

  close() {
    cancelAnimationFrame(this.#frame);
    this.#frame = 0; // so no further one is asked for
    this.#map.remove();
  }

  /** Shows the plan of the state's floor, or none. The view stays, so that one can look straight up and down. */
  showPlan(url, originalUrl) {
    const overlay = (address, className) => L.imageOverlay(address, this.#bounds(), { alt: "", className }).addTo(this.#map);
    this.#plan?.remove();
    this.#original?.remove();
    this.#original = url && originalUrl ? overlay(originalUrl, "original") : null;
    this.#plan = url ? overlay(url, this.#original ? "over-original" : "") : null;
    if (url && (this.#fitted || !this.#map.getBounds().intersects(this.#bounds()))) this.fit();
    this.redraw();
  }

  /** Whether the plan's image failed to arrive, as it does while the gateway is away. */
  get planIsMissing() {
    const image = this.#plan?.getElement();
    return Boolean(image?.complete && !image.naturalWidth);
  }

  fit() {
    if (!this.#state.floor) return;
    const side = this.#map.getSize().x > 600 ? 66 : 8;
    this.#map.fitBounds(this.#bounds(), { padding: [side, 16], animate: false });
    this.#fitted = true;
    this.redraw();
  }

  closeIn() {
    this.#map.setZoom(Math.max(this.#map.getZoom(), FOLLOW_ZOOM));
    this.#fitted = false;
  }

  redraw() {
    this.#frame ??= requestAnimationFrame(() => this.#draw(performance.now()));
  }

  #draw(now) {
    const { devices, floor, followed, centred } = this.#state;
    const target = centred && devices.get(followed);
    if (target && target.floor === floor?.id) {
      const { x, y } = target.placeAt(now);
      this.#map.panTo([y, x], { animate: false });
    }
    this.#painter.paint(this.#view(), this.#state, now);
    this.#frame = null;
    if ([...devices.values()].some((device) => device.floor === floor?.id && device.isGliding(now))) this.redraw();
  }

  #view() {
    const origin = this.#map.latLngToContainerPoint([0, 0]);
    const [size, scale] = [this.#map.getSize(), 2 ** this.#map.getZoom()];
    return { width: size.x, height: size.y, scale, x: (x) => origin.x + x * scale, y: (y) => origin.y - y * scale };
  }

  #bounds() {
    return L.latLngBounds([0, 0], [this.#state.floor.height, this.#state.floor.width]);
  }

  /** The device or beacon under the pointer, as {device} or {beacon}. */
  #pick({ latlng }) {
    const { devices, floor, layers } = this.#state;
    let [found, reach] = [{}, PICK_PX / this.#view().scale];
    const consider = ({ x, y }, thing) => {
      const distance = Math.hypot(x - latlng.lng, y - latlng.lat);
      if (distance <= reach) [found, reach] = [thing, distance];
    };
    if (floor && layers.beacons) for (const beacon of floor.beacons) consider(beacon, { beacon });
    for (const device of devices.values()) {
      if (device.floor === floor?.id) consider(device.placeAt(performance.now()), { device });
    }
    return found;
  }

  #addFitButton(listener) {
    const button = L.DomUtil.create("a", "", this.#map.zoomControl.getContainer());
    Object.assign(button, { href: "#", id: this.#map.getContainer().dataset.fit ?? "", role: "button", textContent: "⌂" });
    button.title = button.ariaLabel = "Show the whole floor";
    L.DomEvent.disableClickPropagation(button).on(button, "click", (event) => {
      event.preventDefault();
      listener.dragged();
      this.fit();
    });
  }
}
