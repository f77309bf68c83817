// The devices of one building: where each is, where it was, and how it glides from the one to the other.

const COLOURS = ["#1d5fd6", "#d9480f", "#0b8793", "#b5179e", "#5f3dc4", "#a36a00", "#d6336c", "#364fc7"];
const GLIDE_MS = 600;
const TRAIL_MS = 30000;
const TRAIL_STEP_M = 0.3;
const QUIET_MS = 10000;
// A jump can fall between two polls and so go unseen. Nobody walks this far in that time.
const LEAP_M = 6;

function colourOf(name) {
  let hash = 0;
  for (const letter of name) hash = (hash * 31 + letter.codePointAt(0)) >>> 0;
  return COLOURS[hash % COLOURS.length];
}

class Device {
  /** Earlier places on this floor, oldest first, as {x, y, at}. */
  trail = [];

  constructor(name) {
    this.name = name;
    this.colour = colourOf(name);
  }

  update([, floor, x, y, accuracy, heading, zone, t, jump, state], now) {
    while (this.trail.length && now - this.trail[0].at > TRAIL_MS) this.trail.shift();
    if (t === this.t && floor === this.floor) return;
    if (jump || floor !== this.floor || Math.hypot(x - this.x, y - this.y) > LEAP_M) {
      this.trail = [];
      this.from = { x, y };
    } else {
      this.from = this.placeAt(now);
      const last = this.trail.at(-1);
      if (!last || Math.hypot(this.from.x - last.x, this.from.y - last.y) > TRAIL_STEP_M) {
        this.trail.push({ ...this.from, at: now });
      }
    }
    Object.assign(this, { floor, x, y, accuracy, heading, zone, t, state, updatedAt: now });
  }

  placeAt(now) {
    const share = Math.min(1, Math.max(0, (now - this.updatedAt) / GLIDE_MS));
    return { x: this.from.x + (this.x - this.from.x) * share, y: this.from.y + (this.y - this.from.y) * share };
  }

  isGliding(now) {
    return now - this.updatedAt < GLIDE_MS && (this.x !== this.from.x || this.y !== this.from.y);
  }

  isQuiet(now) {
    return now - this.updatedAt > QUIET_MS && this.state !== "resting";
  }

  describe(now) {
    const quiet = now - this.updatedAt > QUIET_MS && `quiet for ${duration((now - this.updatedAt) / 1000)}`;
    const resting = this.state === "resting" && "resting";
    const parts = [`Floor ${this.floor}`, this.zone, `±${this.accuracy.toFixed(1)} m`, resting, quiet];
    return parts.filter(Boolean).join(" · ");
  }
}

export function duration(seconds) {
  if (seconds < 90) return `${Math.max(0, Math.round(seconds))} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

/** The devices in `rows`, by id. Those that were known before keep their trails. `labels` has the enrolled names. */
export function updated(known, rows, labels, now) {
  const devices = new Map();
  for (const row of rows) {
    const device = known.get(row[0]) ?? new Device(row[0]);
    device.update(row, now);
    device.label = labels.get(device.name) ?? device.name;
    devices.set(device.name, device);
  }
  return devices;
}
