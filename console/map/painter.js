// Draws zones, beacons and devices on a canvas. In a crowd it leaves out detail that could not be told apart anyway.

import { Labels } from "./labels.js";

const MOST_LABELLED = 40;
const MOST_DETAILED = 150;
const CROWD_TRAIL_POINTS = 3;
const MOST_AWAY_STRANGERS = 30;
const FULL_ZONE = 5; // so many devices give the deepest tint, unless another zone has more
const SPRITE_PX = 14;
const TURN = 2 * Math.PI;
const CORNERS = {
  beacon: [
    [0, -1],
    [1, 0],
    [0, 1],
    [-1, 0],
  ],
  receiver: [
    [-0.9, -0.9],
    [0.9, -0.9],
    [0.9, 0.9],
    [-0.9, 0.9],
  ],
};

/** Those on the floor, with the ones that are away first. Of the many that are not enrolled, only the latest count. */
export function drawnDevices({ floor, devices, layers, followed }) {
  const [present, kept, strangers] = [[], [], []];
  for (const device of devices.values()) {
    if (!device.position || device.floor !== floor?.id) continue;
    if (!device.away) present.push(device);
    else if (device.id === followed || (layers.away && device.enrolled)) kept.push(device);
    else if (layers.away) strangers.push(device);
  }
  strangers.sort((a, b) => b.lastSeen - a.lastSeen);
  return [...strangers.slice(0, MOST_AWAY_STRANGERS), ...kept, ...present];
}

export class Painter {
  #context;
  #sprites = new Map();
  #colours = {};
  #fontFamily;
  #view;

  constructor(canvas) {
    this.#context = canvas.getContext("2d");
    const style = getComputedStyle(canvas);
    for (const name of ["ink", "accent", "ok", "silent", "muted", "grey", "zone", "wall"])
      this.#colours[name] = style.getPropertyValue(`--${name}`);
    this.#fontFamily = style.fontFamily;
  }

  /**
   * `view` has width and height in pixels, scale in pixels per metre, and x() and y() from metres to pixels.
   * `scene` has the floor, the layers, the beacons' health by id, and all devices by id. It may have the zones'
   * `counts`, a `heat` picture, and the ids of what is chosen: `followed`, `zone` and `beacon`.
   */
  paint(view, scene, devices, now) {
    const { floor, layers, followed } = scene;
    const context = this.#context;
    this.#clear(view);
    if (!floor) return;

    const shown = [];
    for (const device of devices) {
      const place = device.placeAt(now);
      const [x, y] = [view.x(place.x), view.y(place.y)];
      if (x > -50 && y > -50 && x < view.width + 50 && y < view.height + 50) shown.push({ device, x, y });
    }
    const chosen = shown.filter(({ device }) => device.id === followed);
    const crowded = shown.length > MOST_DETAILED;
    const detailed = (crowded ? chosen : shown).filter(({ device }) => !device.away);

    this.#rim(floor.rim);
    if (scene.heat) this.#heat(scene.heat);
    if (layers.zones || scene.zone) this.#zones(scene);
    if (layers.accuracy) for (const mark of detailed) this.#accuracy(mark);
    for (const beacon of floor.beacons) {
      if (layers.beacons || beacon.id === scene.beacon) this.#beacon(beacon, scene.beacons.get(beacon.id)?.state);
      if (beacon.id === scene.beacon) this.#ring(view.x(beacon.x), view.y(beacon.y));
    }
    if (layers.trails && crowded) this.#crowdTrails(shown);
    if (layers.trails) for (const mark of detailed) this.#trail(mark);
    this.#names(scene, crowded ? chosen : shown, chosen, new Labels(context, this.#fontFamily, view));
    for (const mark of detailed) this.#heading(mark, floor.north);
    for (const mark of shown) this.#dot(mark, crowded ? 0.75 * SPRITE_PX : SPRITE_PX);
    for (const mark of chosen) this.#dot(mark, 1.5 * SPRITE_PX);
  }

  // The canvas has the size that the map was drawn for. Left to fill its box, it would be stretched off the plan.
  #clear(view) {
    const [context, ratio] = [this.#context, Math.min(devicePixelRatio, 2)];
    const [width, height] = [Math.round(view.width * ratio), Math.round(view.height * ratio)];
    if (context.canvas.width !== width || context.canvas.height !== height)
      Object.assign(context.canvas, { width, height });
    Object.assign(context.canvas.style, { width: `${view.width}px`, height: `${view.height}px` });
    context.setTransform(ratio, 0, 0, ratio, 0, 0);
    context.clearRect(0, 0, view.width, view.height);
    Object.assign(context, { lineJoin: "round", textBaseline: "middle", textAlign: "center" });
    this.#view = view;
  }

  // They are written before the dots, so that even in a crowd none lies over one.
  #names({ floor, layers, counts, zone: chosenZone }, marks, chosen, labels) {
    const radius = (mark) => (chosen.includes(mark) ? 0.75 : 0.5) * SPRITE_PX;
    for (const mark of marks) labels.keepClear(mark.x, mark.y, radius(mark));
    const present = marks.filter(({ device }) => !device.away);
    const named =
      marks.length <= MOST_LABELLED ? [...present, ...marks] : present.length <= MOST_LABELLED ? present : [];
    const write = (mark) => {
      const style = mark.device.away
        ? { colour: this.#colours.muted, font: "400 11px" }
        : { colour: this.#colours.ink, font: "600 12px" };
      labels.write(mark.device.label, { ...mark, gaps: [radius(mark) + 4], ...style });
    };
    chosen.forEach(write);
    for (const { name, label } of floor.zones) {
      if (!layers.zones && name !== chosenZone) continue;
      const [x, y, count] = [this.#view.x(label[0]), this.#view.y(label[1]), counts?.get(name)];
      const style = { colour: this.#colours.zone, font: "500 11px", suffix: count ? ` · ${count}` : "" };
      labels.write(name, { x, y, gaps: [8, 20, 32], belowFirst: true, ...style }); // its beacon is often in the middle
    }
    for (const mark of new Set(named)) if (!chosen.includes(mark)) write(mark);
  }

  #heat({ picture, width, height }) {
    const view = this.#view;
    this.#context.drawImage(picture, view.x(0), view.y(height), width * view.scale, height * view.scale);
  }

  #ring(x, y) {
    Object.assign(this.#context, { strokeStyle: this.#colours.accent, lineWidth: 3 });
    this.#context.beginPath();
    this.#context.arc(x, y, 16, 0, TURN);
    this.#context.stroke();
  }

  #rim(boxes) {
    const [context, view] = [this.#context, this.#view];
    context.fillStyle = this.#colours.wall;
    for (const [x, y, width, height] of boxes)
      context.fillRect(view.x(x), view.y(y + height), width * view.scale, height * view.scale);
  }

  // The fuller a zone is, the deeper is its tint.
  #zones({ floor, counts, heat, zone: chosen }) {
    const [context, view] = [this.#context, this.#view];
    const fullest = Math.max(FULL_ZONE, ...floor.zones.map(({ name }) => counts?.get(name) ?? 0));
    Object.assign(context, { fillStyle: this.#colours.zone, strokeStyle: this.#colours.zone });
    for (const { name, rings } of floor.zones) {
      context.beginPath();
      for (const ring of rings) {
        for (const [i, [x, y]] of ring.entries()) context[i ? "lineTo" : "moveTo"](view.x(x), view.y(y));
      }
      context.globalAlpha = heat ? 0 : 0.04 + 0.3 * Math.sqrt((counts?.get(name) ?? 0) / fullest);
      context.fill("evenodd");
      Object.assign(context, name === chosen ? { globalAlpha: 1, lineWidth: 3 } : { globalAlpha: 0.5, lineWidth: 1 });
      context.stroke();
    }
    context.globalAlpha = 1;
  }

  // The states differ in shape too, for those who cannot tell red from green.
  #beacon(beacon, state) {
    const context = this.#context;
    const [x, y] = [this.#view.x(beacon.x), this.#view.y(beacon.y)];
    const size = Math.min(6, Math.max(3.5, this.#view.scale / 2));
    const outline = (reach) => {
      context.beginPath();
      for (const [dx, dy] of CORNERS[beacon.kind]) context.lineTo(x + dx * reach, y + dy * reach);
      context.closePath();
    };
    if (state === "muted") {
      Object.assign(context, { strokeStyle: this.#colours.muted, lineWidth: 2 });
      context.beginPath();
      for (const dx of [1 - size, size - 1]) {
        context.moveTo(x - dx, y + 1 - size);
        context.lineTo(x + dx, y + size - 1);
      }
      context.stroke();
      return;
    }
    const known = state === "ok" || state === "silent";
    context.strokeStyle = this.#colours[known ? state : "grey"];
    context.fillStyle = known ? context.strokeStyle : "#fff";
    context.lineWidth = 1.5;
    outline(size - 1);
    context.fill();
    context.stroke();
    if (state === "silent") {
      outline(size + 4);
      context.stroke();
    }
  }

  #accuracy({ device, x, y }) {
    const context = this.#context;
    Object.assign(context, { fillStyle: device.colour, strokeStyle: device.colour, lineWidth: 1, globalAlpha: 0.09 });
    context.beginPath();
    context.arc(x, y, Math.max(0, device.position.accuracy * this.#view.scale), 0, TURN);
    context.fill();
    context.globalAlpha = 0.35;
    context.stroke();
    context.globalAlpha = 1;
  }

  // Three strokes, each over a more recent part, make it fade.
  #trail(mark) {
    const context = this.#context;
    Object.assign(context, { strokeStyle: mark.device.colour, lineWidth: 2.5, globalAlpha: 0.25 });
    for (const share of [1, 0.6, 0.3]) {
      context.beginPath();
      this.#trace(mark, Math.ceil(mark.device.trail.length * share));
      context.stroke();
    }
    context.globalAlpha = 1;
  }

  #crowdTrails(marks) {
    const context = this.#context;
    Object.assign(context, { strokeStyle: this.#colours.grey, lineWidth: 0.5 });
    context.beginPath();
    for (const mark of marks) this.#trace(mark, CROWD_TRAIL_POINTS);
    context.stroke();
  }

  #trace({ device: { trail }, x, y }, points) {
    this.#context.moveTo(x, y);
    for (let i = trail.length - 1; i >= Math.max(0, trail.length - points); i--) {
      this.#context.lineTo(this.#view.x(trail[i].x), this.#view.y(trail[i].y));
    }
  }

  #heading({ device, x, y }, north) {
    if (device.position.heading === null) return;
    const context = this.#context;
    const angle = ((device.position.heading + north) / 360) * TURN;
    context.fillStyle = device.colour;
    context.beginPath();
    for (const [reach, turn] of [
      [14, 0],
      [7, 0.8],
      [7, -0.8],
    ]) {
      context.lineTo(x + reach * Math.sin(angle + turn), y - reach * Math.cos(angle + turn));
    }
    context.fill();
  }

  // Copying a ready-made dot costs far less than filling and stroking a circle. One that is away is hollow.
  #dot({ device, x, y }, size) {
    const { grey } = this.#colours;
    const [fillStyle, strokeStyle] = device.away ? ["#e6eaf0", grey] : [device.quiet ? grey : device.colour, "#fff"];
    if (!this.#sprites.has(fillStyle)) {
      const sprite = Object.assign(document.createElement("canvas"), { width: 2 * SPRITE_PX, height: 2 * SPRITE_PX });
      const context = Object.assign(sprite.getContext("2d"), {
        fillStyle,
        strokeStyle,
        lineWidth: device.away ? 4 : 3,
      });
      context.arc(SPRITE_PX, SPRITE_PX, SPRITE_PX - 2, 0, TURN);
      context.fill();
      context.stroke();
      this.#sprites.set(fillStyle, sprite);
    }
    this.#context.drawImage(this.#sprites.get(fillStyle), x - size / 2, y - size / 2, size, size);
  }
}
