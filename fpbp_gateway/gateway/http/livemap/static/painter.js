// Draws zones, beacons and devices on a canvas. In a crowd it leaves out detail that could not be told apart anyway.

const MOST_LABELLED = 40;
const MOST_DETAILED = 150;
const CROWD_TRAIL_POINTS = 3;
const LONGEST_LABEL = 24;
const SPRITE_PX = 14;
const TURN = 2 * Math.PI;
const CORNERS = {
  beacon: [[0, -1], [1, 0], [0, 1], [-1, 0]],
  receiver: [[-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]],
};

const shortened = (text) => ([...text].length > LONGEST_LABEL ? `${[...text].slice(0, LONGEST_LABEL - 1).join("")}…` : text);

export class Painter {
  #context;
  #sprites = new Map();
  #colours = {};
  #fontFamily;
  #view;
  #taken = [];

  constructor(canvas) {
    this.#context = canvas.getContext("2d");
    const style = getComputedStyle(canvas);
    for (const name of ["ink", "ok", "silent", "muted", "grey", "zone", "wall"]) this.#colours[name] = style.getPropertyValue(`--${name}`);
    this.#fontFamily = style.fontFamily;
  }

  /** `view` has width and height in pixels, scale in pixels per metre, and x() and y() from metres to pixels. */
  paint(view, { floor, devices, beaconStates, layers, followed }, now) {
    const context = this.#context;
    const ratio = Math.min(devicePixelRatio, 2);
    const [width, height] = [Math.round(view.width * ratio), Math.round(view.height * ratio)];
    if (context.canvas.width !== width || context.canvas.height !== height) Object.assign(context.canvas, { width, height });
    context.setTransform(ratio, 0, 0, ratio, 0, 0);
    context.clearRect(0, 0, view.width, view.height);
    if (!floor) return;
    Object.assign(context, { lineJoin: "round", textBaseline: "middle", textAlign: "center" });
    this.#view = view;
    this.#taken = [];

    const shown = [];
    for (const device of devices.values()) {
      if (device.floor !== floor.id) continue;
      const place = device.placeAt(now);
      const [x, y] = [view.x(place.x), view.y(place.y)];
      if (x > -50 && y > -50 && x < view.width + 50 && y < view.height + 50) shown.push({ device, x, y });
    }
    const chosen = shown.filter(({ device }) => device.name === followed);
    const crowded = shown.length > MOST_DETAILED;
    const detailed = crowded ? chosen : shown;

    this.#rim(floor.rim);
    if (layers.zones) this.#zones(floor.zones);
    if (layers.accuracy) detailed.forEach((mark) => this.#accuracy(mark));
    if (layers.beacons) for (const beacon of floor.beacons) this.#beacon(beacon, beaconStates.get(beacon.id)?.[0]);
    if (layers.trails && crowded) this.#crowdTrails(shown);
    if (layers.trails) detailed.forEach((mark) => this.#trail(mark));
    detailed.forEach((mark) => this.#heading(mark, floor.north));
    const size = crowded ? 0.75 * SPRITE_PX : SPRITE_PX;
    for (const mark of shown) this.#dot(mark, size, now);
    for (const mark of chosen) this.#dot(mark, 1.5 * SPRITE_PX, now);
    for (const { device, x, y } of shown.length > MOST_LABELLED ? chosen : new Set([...chosen, ...shown])) {
      this.#label(device.label, x, y - (device.name === followed ? 21 : 17), this.#colours.ink, "600 12px");
    }
    if (layers.zones) this.#zoneNames(floor.zones);
  }

  #rim(boxes) {
    const [context, view] = [this.#context, this.#view];
    context.fillStyle = this.#colours.wall;
    for (const [x, y, width, height] of boxes) context.fillRect(view.x(x), view.y(y + height), width * view.scale, height * view.scale);
  }

  #zones(zones) {
    const [context, view] = [this.#context, this.#view];
    Object.assign(context, { fillStyle: this.#colours.zone, strokeStyle: this.#colours.zone, lineWidth: 1 });
    for (const zone of zones) {
      context.beginPath();
      for (const ring of zone.rings) ring.forEach(([x, y], i) => context[i ? "lineTo" : "moveTo"](view.x(x), view.y(y)));
      context.globalAlpha = 0.06;
      context.fill("evenodd");
      context.globalAlpha = 0.5;
      context.stroke();
    }
    context.globalAlpha = 1;
  }

  // A little below the middle, where a room's beacon often is.
  #zoneNames(zones) {
    for (const { name, label } of zones) {
      this.#label(name, this.#view.x(label[0]), this.#view.y(label[1]) + 15, this.#colours.zone, "500 11px");
    }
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
    context.arc(x, y, Math.max(0, device.accuracy * this.#view.scale), 0, TURN);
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
    if (device.heading === null) return;
    const context = this.#context;
    const angle = ((device.heading + north) / 360) * TURN;
    context.fillStyle = device.colour;
    context.beginPath();
    for (const [reach, turn] of [[14, 0], [7, 0.8], [7, -0.8]]) {
      context.lineTo(x + reach * Math.sin(angle + turn), y - reach * Math.cos(angle + turn));
    }
    context.fill();
  }

  // Copying a ready-made dot costs far less than filling and stroking a circle.
  #dot({ device, x, y }, size, now) {
    const colour = device.isQuiet(now) ? this.#colours.grey : device.colour;
    if (!this.#sprites.has(colour)) {
      const sprite = Object.assign(document.createElement("canvas"), { width: 2 * SPRITE_PX, height: 2 * SPRITE_PX });
      const context = Object.assign(sprite.getContext("2d"), { fillStyle: colour, strokeStyle: "#fff", lineWidth: 3 });
      context.arc(SPRITE_PX, SPRITE_PX, SPRITE_PX - 2, 0, TURN);
      context.fill();
      context.stroke();
      this.#sprites.set(colour, sprite);
    }
    this.#context.drawImage(this.#sprites.get(colour), x - size / 2, y - size / 2, size, size);
  }

  // A label that would cover an earlier one is left out.
  #label(name, x, y, colour, font) {
    const context = this.#context;
    const text = shortened(name);
    context.font = `${font} ${this.#fontFamily}`;
    const half = context.measureText(text).width / 2 + 2;
    if (this.#taken.some((other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 13)) return;
    this.#taken.push({ x, y, half });
    Object.assign(context, { fillStyle: colour, strokeStyle: "#ffffffe0", lineWidth: 3 });
    context.strokeText(text, x, y);
    context.fillText(text, x, y);
  }
}
