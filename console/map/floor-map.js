// The plan under Leaflet, which pans and zooms it, with the painter's canvas on top. Leaflet's "latitude" is y.

import { drawnDevices, Painter } from "./painter.js";

const PICK_PX = 14;
const FOLLOW_ZOOM = 3.5; // about 11 pixels per metre
const MARGIN_PX = 12;

export class FloorMap {
  #map;
  #painter;
  #scene;
  #resizing;
  #pictures = [];
  #shown = "";
  #frame = null;
  #fitted = true;
  #margin;

  /** `scene` is as `Painter` takes it. `listener` may have the methods pointed, clicked, dragged and moved. */
  constructor(element, scene, listener, sideMarginPx = () => MARGIN_PX) {
    [this.#scene, this.#margin] = [scene, sideMarginPx];
    // Without zoom animation the plan and the canvas always move as one.
    const zooming = { minZoom: -4, maxZoom: 7, zoomSnap: 0, zoomDelta: 0.5, zoomAnimation: false, zoomControl: false };
    const map = L.map(element, { crs: L.CRS.Simple, ...zooming, attributionControl: false, trackResize: false });
    this.#map = map.setView([0, 0], 0);
    this.#painter = new Painter(element.appendChild(document.createElement("canvas")));
    // Leaflet by itself hears only of the window's size, and the map's box changes without that.
    this.#resizing = new ResizeObserver(() => this.#resized());
    this.#resizing.observe(element);

    const spot = ({ latlng, containerPoint: pixel }) => ({
      x: latlng.lng,
      y: latlng.lat,
      pixel,
      ...this.#pick(latlng),
    });
    const dragged = () => {
      this.#fitted = false;
      listener.dragged?.();
    };
    map.on("move zoom", () => this.redraw());
    map.on("moveend", () => listener.moved?.());
    map.on("zoomstart", () => {
      this.#fitted = false;
    });
    map.on("dragstart", dragged);
    map.on("keydown", ({ originalEvent }) => originalEvent.key.startsWith("Arrow") && dragged());
    map.on("mousemove", (event) => listener.pointed?.(spot(event)));
    map.on("mouseout move", () => listener.pointed?.(null));
    map.on("click", (event) => listener.clicked?.(spot(event)));
  }

  get leaflet() {
    return this.#map;
  }

  close() {
    cancelAnimationFrame(this.#frame);
    this.#frame = 0; // so no further one is asked for
    this.#resizing.disconnect();
    this.#map.remove();
  }

  showScaleIn(element) {
    element.append(L.control.scale({ imperial: false }).addTo(this.#map).getContainer());
  }

  /** Shows the plan of the scene's floor, or none. The view stays, so that one can look straight up and down. */
  showPlan(url, originalUrl) {
    this.redraw();
    const wanted = JSON.stringify([url, originalUrl || null, url && this.#bounds()]);
    if (wanted === this.#shown) return;
    this.#shown = wanted;
    const addresses = url ? [originalUrl, url].filter(Boolean) : [];
    if (url && addresses.length === this.#pictures.length && this.#pictures[0].getBounds().equals(this.#bounds())) {
      // The old picture stays until the new one has come, so that the plan does not blink at each change.
      for (const [index, address] of addresses.entries()) this.#pictures[index].setUrl(address);
      return;
    }
    for (const picture of this.#pictures.splice(0)) picture.remove();
    if (!url) return;
    const add = (address, className) => {
      this.#pictures.push(L.imageOverlay(address, this.#bounds(), { alt: "", className }).addTo(this.#map));
    };
    if (originalUrl) add(originalUrl, "original");
    add(url, originalUrl ? "over-original" : "");
    if (this.#fitted || !this.#map.getBounds().intersects(this.#bounds())) this.fit();
  }

  /** Has the next `showPlan` load the plan again if it failed to arrive, as it does while the gateway is away. */
  retryPlan() {
    const image = this.#pictures.at(-1)?.getElement();
    if (image?.complete && !image.naturalWidth) this.#shown = "";
  }

  fit() {
    if (!this.#scene.floor) return;
    this.#map.invalidateSize({ animate: false });
    this.#map.fitBounds(this.#bounds(), { padding: [this.#margin(), MARGIN_PX], animate: false });
    this.#fitted = true;
    this.redraw();
  }

  closeIn() {
    this.look({ zoom: Math.max(this.#map.getZoom(), FOLLOW_ZOOM) });
  }

  /** Whichever of the centre and the zoom is given changes. */
  look({ x = null, y = null, zoom = null }) {
    if (zoom === null && (x === null || y === null)) return;
    const centre = x === null || y === null ? this.#map.getCenter() : [y, x];
    this.#map.setView(centre, zoom ?? this.#map.getZoom(), { animate: false });
    this.#fitted = false;
  }

  /** As `look` takes it, or null while the whole floor is fitted. */
  get looking() {
    const { lat, lng } = this.#map.getCenter();
    const rounded = (value) => Number(value.toFixed(2));
    return this.#fitted ? null : { x: rounded(lng), y: rounded(lat), zoom: rounded(this.#map.getZoom()) };
  }

  redraw() {
    this.#frame ??= requestAnimationFrame(() => this.#draw(performance.now()));
  }

  #resized() {
    this.#map.invalidateSize({ animate: false });
    if (this.#fitted) this.fit();
    cancelAnimationFrame(this.#frame);
    this.#draw(performance.now()); // in this frame, in which the plan has moved
  }

  #draw(now) {
    const devices = drawnDevices(this.#scene);
    const target = this.#scene.centred && devices.find((device) => device.id === this.#scene.followed);
    if (target) {
      const { x, y } = target.placeAt(now);
      this.#map.panTo([y, x], { animate: false });
    }
    this.#painter.paint(this.#view(), this.#scene, devices, now);
    this.#frame = null;
    if (devices.some((device) => device.isGliding(now))) this.redraw();
  }

  #view() {
    const origin = this.#map.latLngToContainerPoint([0, 0]);
    const [size, scale] = [this.#map.getSize(), 2 ** this.#map.getZoom()];
    return { width: size.x, height: size.y, scale, x: (x) => origin.x + x * scale, y: (y) => origin.y - y * scale };
  }

  #bounds() {
    return L.latLngBounds([0, 0], [this.#scene.floor.height, this.#scene.floor.width]);
  }

  /** The device or beacon at a place, as {device} or {beacon}. */
  #pick({ lat, lng }) {
    const { floor, layers } = this.#scene;
    let [found, reach] = [{}, PICK_PX / this.#view().scale];
    const consider = ({ x, y }, thing) => {
      const distance = Math.hypot(x - lng, y - lat);
      if (distance <= reach) [found, reach] = [thing, distance];
    };
    if (floor && layers.beacons) for (const beacon of floor.beacons) consider(beacon, { beacon });
    for (const device of drawnDevices(this.#scene)) consider(device.placeAt(performance.now()), { device });
    return found;
  }
}
