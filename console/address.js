// The address holds all that is shown, so that it can be bookmarked and sent on.

const WRITE_MS = 400; // browsers refuse to rewrite it much more often
const LATEST_T = 1e10;

let waiting = false;
let written = null;

/** What the address asks for. A field that is absent or makes no sense is null. */
export function readAddress() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const text = (name, pattern = /./) => (pattern.test(fields.get(name) ?? "") ? fields.get(name) : null);
  const number = (name) => (text(name, /^-?\d{1,12}(\.\d+)?$/) === null ? null : Number(fields.get(name)));
  const [t, day] = [number("t"), text("day", /^2\d{3}-\d\d-\d\d$/)];
  written = location.hash;
  return {
    building: text("building"),
    floor: text("floor"),
    layers: fields.get("layers")?.split(",") ?? null,
    look: { x: number("x"), y: number("y"), zoom: number("zoom") },
    choices: {
      view: text("view"),
      followed: text("follow") ?? text("device"),
      centred: text("follow") !== null,
      zone: text("zone"),
      day: Number.isNaN(Date.parse(day)) ? null : day,
      hour: text("hour", /^([01]\d|2[0-3]):[0-5]\d$/),
      period: text("period"),
      t: t > 0 && t < LATEST_T ? t : null,
    },
  };
}

/** `fields()` is called a moment later. Those that are null are left out, and if it gives null, nothing is written. */
export function writeAddress(fields) {
  if (waiting) return;
  waiting = true;
  setTimeout(() => {
    waiting = false;
    const values = location.hash === written && fields(); // or a new address is about to be read
    if (!values) return;
    const hash = `#${new URLSearchParams(Object.entries(values).filter(([, value]) => value !== null))}`;
    if (hash !== location.hash) history.replaceState(null, "", hash);
    written = location.hash;
  }, WRITE_MS);
}
