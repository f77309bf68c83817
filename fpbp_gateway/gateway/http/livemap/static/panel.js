// Everything on the page but the map itself. Names come from users and devices, so they are only ever set as text.

import { duration } from "./devices.js";

const MOST_LISTED = 60;
const MOST_NAMED = 3;
const byName = new Intl.Collator(undefined, { numeric: true }).compare;

export const element = (id) => document.getElementById(id);

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

function button(...tags) {
  const made = Object.assign(document.createElement("button"), { type: "button" });
  made.append(...tags.map((tag) => document.createElement(tag)));
  return made;
}

/** Keeps one child per item, and reuses them, so that an update does not swallow a click or the focus. */
function showEach(parent, items, make, fill) {
  while (parent.children.length > items.length) parent.lastChild.remove();
  items.forEach((item, index) => fill(parent.children[index] ?? parent.appendChild(make()), item));
}

export function showStatus(state, label, notice = "") {
  element("status").dataset.state = state;
  setText(element("status"), label);
  setText(element("notice"), notice);
  element("notice").hidden = !notice;
  document.body.classList.toggle("stale", state === "down");
}

export function showBuildings(buildings, shown) {
  const select = element("building");
  showEach(select, buildings, () => new Option(), (option, { id, name }) => {
    option.value = id;
    setText(option, name || id);
  });
  if (select.value !== shown?.id) select.value = shown?.id;
  select.disabled = !shown;
  document.title = shown ? `${shown.name || shown.id} · Live map` : "Live map";
}

/** Each has a code, a message, and the devices that it is about; none if it is about the building. */
export function showFindings(findings) {
  const [summary, list] = element("findings").children;
  element("findings").hidden = !findings.length;
  setText(summary, `${findings.length} ${findings.length === 1 ? "fault" : "faults"} found`);
  const row = () => {
    const item = document.createElement("li");
    item.append(document.createElement("b"), document.createElement("p"));
    return item;
  };
  showEach(list, findings, row, ({ children: [title, text] }, { code, message, devices }) => {
    const more = devices.length > MOST_NAMED ? ` and ${devices.length - MOST_NAMED} more` : "";
    setText(title, `${devices.slice(0, MOST_NAMED).join(", ") || "The building"}${more} · ${code}`);
    setText(text, message.replaceAll("`", ""));
  });
}

export function showFloors({ building, floor, devices }) {
  const counts = new Map();
  for (const device of devices.values()) counts.set(device.floor, (counts.get(device.floor) ?? 0) + 1);
  showEach(element("floors"), [...(building?.floors ?? [])].reverse(), () => button("b", "small"), (node, { id }) => {
    const count = counts.get(id) ?? 0;
    node.value = id;
    node.ariaPressed = id === floor?.id;
    node.title = `Floor ${id}: ${counted(count)}`;
    setText(node.firstChild, id);
    setText(node.lastChild, String(count));
  });
  element("needle").setAttribute("transform", `rotate(${floor?.north ?? 0} 20 20)`);
}

const counted = (count) => `${count.toLocaleString("en")} ${count === 1 ? "device" : "devices"}`;

/** The devices that fit the search, best first. Without a search: those of the floor shown, then the others. */
export function matches({ devices, floor }) {
  const query = element("search").value.trim().toLowerCase();
  const has = (text) => text?.toLowerCase().includes(query);
  const rank = (device) => (query ? device.name.toLowerCase() !== query : device.floor !== floor?.id);
  return [...devices.values()]
    .filter((device) => has(device.name) || has(device.label) || has(device.zone))
    .sort((a, b) => rank(a) - rank(b) || byName(a.label, b.label));
}

export function showDevices(state, now) {
  const found = matches(state);
  const share = found.length < state.devices.size ? `${found.length.toLocaleString("en")} of ` : "";
  const cut = found.length > MOST_LISTED ? `; the first ${MOST_LISTED} are listed` : "";
  setText(element("count"), state.devices.size ? share + counted(state.devices.size) + cut : "No device has a position.");
  const row = () => {
    const item = document.createElement("li");
    item.append(button("i", "b", "small"));
    return item;
  };
  showEach(element("devices"), found.slice(0, MOST_LISTED), row, ({ firstChild: node }, device) => {
    const [dot, name, place] = node.children;
    node.value = device.name;
    node.ariaPressed = device.name === state.followed;
    dot.style.background = device.isQuiet(now) ? "var(--grey)" : device.colour;
    setText(name, device.label);
    setText(place, device.describe(now));
  });
}

export function showFollowed({ devices, followed, centred }, now) {
  element("followed").hidden = followed === null;
  if (followed === null) return;
  const device = devices.get(followed);
  setText(element("followed-name"), device?.label ?? followed);
  setText(element("followed-place"), device ? `${device.describe(now)} · ${coordinates(device)}` : "No position now");
  element("recentre").hidden = centred;
}

export function showBeaconCounts({ floor, beaconStates }) {
  const states = (floor?.beacons ?? []).map((beacon) => beaconStates.get(beacon.id)?.[0]);
  const [ok, silent, muted] = ["ok", "silent", "muted"].map((state) => states.filter((its) => its === state).length);
  for (const [state, count] of Object.entries({ ok, silent, muted, unheard: states.length - ok - silent - muted })) {
    setText(element(`beacons-${state}`), String(count));
  }
}

const coordinates = ({ x, y }) => `x ${x.toFixed(1)} m, y ${y.toFixed(1)} m`;

function describeBeacon(beacon, [state, silenceS = null] = []) {
  const heard = silenceS === null ? "Not heard yet" : `Last heard ${duration(silenceS)} ago`;
  const silent = beacon.kind === "receiver" ? "Down, or deaf to the tags that pass by" : "Silent, though people pass by";
  const note = { silent, muted: "Muted: tracking ignores it" }[state];
  return [beacon.name, beacon.kind === "receiver" ? `Receiver ${beacon.id}` : beacon.id, note, heard].filter(Boolean).join("\n");
}

/** `spot` is where the pointer is and what is under it, or null. */
export function showPointer(spot, { floor, beaconStates }, now) {
  const [cursor, tip] = [element("cursor"), element("tip")];
  const { device, beacon, pixel } = spot ?? {};
  cursor.hidden = !spot || !floor;
  tip.hidden = !device && !beacon;
  element("map").classList.toggle("pointing", Boolean(device));
  if (spot) setText(cursor, coordinates(spot));
  if (tip.hidden) return;
  setText(tip, device ? `${device.label}\n${device.describe(now)}` : describeBeacon(beacon, beaconStates.get(beacon.id)));
  tip.style.left = "0";
  const room = element("map").clientWidth - tip.offsetWidth - 4;
  const above = pixel.y - tip.offsetHeight - 16;
  tip.style.left = `${Math.max(4, Math.min(room, pixel.x - tip.offsetWidth / 2))}px`;
  tip.style.top = `${above > 0 ? above : pixel.y + 20}px`;
}
