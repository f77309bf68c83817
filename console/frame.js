// What surrounds the map: the header, the floors, notices, the chosen device, and what the pointer is over.

import { element, fillSelect, h, say, setText, showEach } from "./dom.js";
import { ago } from "./time.js";
import { beaconNote, coordinates, counted, joined, plain } from "./words.js";

const MOST_NAMED = 3;

export function showStatus({ connection, building, floor, wantedFloor }, replaying) {
  const { state, label, notice } = connection;
  const past = replaying && state === "live";
  const lacking = building && wantedFloor !== null && wantedFloor !== floor?.id;
  element("status").dataset.state = past ? "past" : state;
  setText(element("status"), past ? "Replay" : label);
  say(element("notice"), notice || (lacking && `This building has no floor “${wantedFloor}”, so another is shown.`));
  document.body.classList.toggle("stale", state === "down");
}

export function showBuildings(buildings, id) {
  const shown = buildings.find((building) => building.id === id);
  const options = buildings.map((one) => [one.id, one.name || one.id]);
  const none = ["", buildings.length ? "Choose a building" : "No building"];
  fillSelect(element("building"), shown ? options : [none, ...options], shown?.id);
  element("building").disabled = !buildings.length;
  document.title = shown ? `${shown.name || shown.id} · Live map` : "Live map";
}

/** The building's own faults, and those of its devices by kind. */
export function showFindings({ findings, devices }) {
  const groups = new Map(findings.map((finding) => [finding.message, { ...finding, names: [] }]));
  for (const device of devices.values()) {
    for (const finding of device.findings) {
      if (!groups.has(finding.code)) groups.set(finding.code, { ...finding, names: [] });
      groups.get(finding.code).names.push(device.label);
    }
  }
  const [summary, list] = element("findings").children;
  element("findings").hidden = !groups.size;
  setText(summary, `${counted(groups.size, "fault")} found`);
  const item = () => h("li", {}, h("b"), h("p"));
  showEach(list, [...groups.values()], item, ({ children: [title, text] }, { code, message, names }) => {
    const more = names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : "";
    setText(title, `${names.slice(0, MOST_NAMED).join(", ") || "The building"}${more} · ${code}`);
    setText(text, plain(message));
  });
}

/** How many of the devices that are not away have each value of `field`. */
export function countBy(devices, field) {
  const counts = new Map();
  for (const device of devices.values()) {
    if (!device.away) counts.set(device[field], (counts.get(device[field]) ?? 0) + 1);
  }
  return counts;
}

export function showFloors({ building, floor }, devices) {
  const counts = countBy(devices, "floor");
  const make = () => h("button", { type: "button" }, h("b"), h("small"));
  showEach(element("floors"), building?.floors ?? [], make, (node, { id }) => {
    const count = counts.get(id) ?? 0;
    Object.assign(node, { value: id, ariaPressed: id === floor?.id, tabIndex: id === floor?.id ? 0 : -1 });
    node.title = node.ariaLabel = `Floor ${id}: ${counted(count, "device")}`;
    setText(node.firstChild, id);
    setText(node.lastChild, String(count));
  });
  element("needle").setAttribute("transform", `rotate(${floor?.north ?? 0} 20 20)`);
  element("original").hidden = !floor?.original;
}

/** `drawn` is the device as the map has it, which in a replay is not as it is now. */
export function showFollowed({ devices, followed, centred, away }, drawn, replaying) {
  element("followed").hidden = followed === null;
  if (followed === null) return;
  const device = replaying ? drawn : devices.get(followed);
  const searched = away.whole || away.chosen === followed;
  let text = away.error || (searched ? "No device with this id is known here. Ids are case-sensitive." : "Looking…");
  if (replaying) text = "No position at this time";
  if (device) text = joined(device.describe(), device.position && !device.away && coordinates(device.position));
  setText(element("followed-name"), devices.get(followed)?.label ?? followed);
  setText(element("followed-place"), text);
  element("recentre").hidden = centred || !device?.position;
  element("its-day").hidden = replaying || !device?.position;
}

export function showBeaconCounts({ floor, beacons }) {
  const states = (floor?.beacons ?? []).map((beacon) => beacons.get(beacon.id)?.state ?? "unheard");
  for (const state of ["ok", "silent", "muted", "unheard"]) {
    setText(element(`beacons-${state}`), String(states.filter((its) => its === state).length));
  }
}

function describeBeacon(beacon) {
  const heard = beacon.last_heard ? `Last heard ${ago(beacon.last_heard)}` : "Not heard yet";
  const id = beacon.kind === "receiver" ? `Receiver ${beacon.id}` : beacon.id;
  return [beacon.name, id, beaconNote(beacon), heard].filter(Boolean).join("\n");
}

/** `spot` is where the pointer is and what is under it, or null. */
export function showPointer(spot, { floor, beacons }) {
  const tip = element("tip");
  const { device, beacon, pixel } = spot ?? {};
  say(element("cursor"), spot && floor && coordinates(spot));
  element("map").classList.toggle("pointing", Boolean(device));
  say(
    tip,
    device ? `${device.label}\n${device.describe()}` : beacon && describeBeacon(beacons.get(beacon.id) ?? beacon),
  );
  if (tip.hidden) return;
  tip.style.left = "0";
  const room = element("map").clientWidth - tip.offsetWidth - 4;
  const above = pixel.y - tip.offsetHeight - 16;
  tip.style.left = `${Math.max(4, Math.min(room, pixel.x - tip.offsetWidth / 2))}px`;
  tip.style.top = `${above > 0 ? above : pixel.y + 20}px`;
}

/** A row of buttons is one stop of the Tab key. The arrow keys press its neighbours. */
export function moveByArrows(group) {
  group.addEventListener("keydown", (event) => {
    const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const buttons = [...group.children];
    const next = buttons.at((buttons.indexOf(event.target) + step) % buttons.length);
    next.focus();
    next.click();
  });
}
