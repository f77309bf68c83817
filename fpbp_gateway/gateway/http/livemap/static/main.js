// The page's state, and how the feed, the map and the panel change it.

import { updated } from "./devices.js";
import { Feed, get, planUrl } from "./feed.js";
import { FloorMap } from "./floor-map.js";
import * as panel from "./panel.js";

const { element } = panel;

const state = {
  building: null,
  floor: null,
  devices: new Map(),
  beaconStates: new Map(),
  layers: {},
  followed: null, // a device's name
  centred: false, // whether the view goes with that device, across floors too
};
let wantedFloor = null;
let lastAnswer = null;

const map = new FloorMap(element("map"), state, {
  pointed: (spot) => panel.showPointer(spot, state, performance.now()),
  clicked(spot) {
    element("finder").classList.remove("open");
    if (spot.device) follow(spot.device.name);
    panel.showPointer(spot.device ? null : spot, state, performance.now());
  },
  dragged() {
    state.centred = false;
    refresh();
  },
});

const feed = new Feed({
  buildings(buildings, shown) {
    panel.showBuildings(buildings, shown);
    if (shown) return;
    Object.assign(state, { building: null, devices: new Map() });
    showFloor(null);
    panel.showFindings([]);
    refresh();
    panel.showStatus("waiting", "No building", "This gateway has no building yet. Add one with: fpbp building import");
  },
  building(building) {
    const another = building.id !== state.building?.id;
    if (another) state.devices = new Map();
    state.building = building;
    showFloor(wantedFloor);
    if (another) map.fit();
    if (another && state.followed !== null) map.closeIn();
  },
  beacons: (states) => (state.beaconStates = states),
  findings: panel.showFindings,
  positions(rows, problems, labels) {
    lastAnswer = new Date();
    state.devices = updated(state.devices, rows, labels, performance.now());
    if (map.planIsMissing) showFloor(wantedFloor);
    if (problems.length) panel.showStatus("waiting", "Not ready", `The gateway is not ready: ${problems.join("; ")}`);
    else panel.showStatus("live", "Live");
    refresh();
  },
  failed(status) {
    const since = lastAnswer ? ` Positions are from ${lastAnswer.toLocaleTimeString()}.` : "";
    if (status === 401) panel.showStatus("down", "Signed out", `Open this page again with ?token=TOKEN.${since}`);
    else panel.showStatus("down", "Disconnected", `The gateway does not answer. Trying again…${since}`);
  },
});

/** Shows the floor with this id, or the one nearest the ground if there is no such. */
function showFloor(id) {
  const floors = state.building?.floors ?? [];
  const [ground] = [...floors].sort((a, b) => Math.abs(a.level) - Math.abs(b.level));
  state.floor = floors.find((floor) => floor.id === id) ?? ground ?? null;
  wantedFloor = state.floor?.id ?? id;
  const url = (kind) => planUrl(state.building.id, state.building.version, floors.indexOf(state.floor), kind);
  map.showPlan(state.floor && url("plans"), state.layers.original && state.floor?.original && url("originals"));
  element("original").hidden = !state.floor?.original;
  panel.showPointer(null, state);
}

function follow(name) {
  Object.assign(state, { followed: name, centred: name !== null });
  element("finder").classList.remove("open");
  if (name !== null) map.closeIn();
  refresh();
}

function refresh() {
  const now = performance.now();
  const target = state.centred && state.devices.get(state.followed);
  if (target && target.floor !== state.floor?.id) showFloor(target.floor);
  panel.showFloors(state);
  panel.showDevices(state, now);
  panel.showFollowed(state, now);
  panel.showBeaconCounts(state);
  map.redraw();
  writeAddress();
}

// The address holds the view, so that it can be bookmarked and sent on.
function writeAddress() {
  if (!state.floor || state.building.id !== element("building").value) return;
  const fields = new URLSearchParams({ building: state.building.id, floor: state.floor.id });
  if (state.followed !== null) fields.set("follow", state.followed);
  if (location.hash !== `#${fields}`) history.replaceState(null, "", `#${fields}`);
}

function readAddress() {
  const fields = new URLSearchParams(location.hash.slice(1));
  Object.assign(state, { followed: fields.get("follow"), centred: fields.has("follow") });
  showFloor(fields.get("floor"));
  feed.watch(fields.get("building"));
}

function readLayers() {
  for (const box of element("key").querySelectorAll("input")) state.layers[box.name] = box.checked;
  map.redraw();
}

async function setUp() {
  if (element("setup")) return;
  const behind = [element("panel"), document.querySelector("main")];
  const showSetup = (open) => {
    sessionStorage.fpbpSettingUp = open ? "yes" : "";
    for (const part of behind) part.inert = open;
  };
  const watch = (building, floor) => {
    feed.watch(building);
    showFloor(floor);
    wantedFloor = floor;
  };
  showSetup(true);
  await (await import("./setup/page.js")).openSetup(state, watch, () => showSetup(false));
}

function onButton(id, act) {
  // The list changes under the pointer: take the entry that was pressed, not the one there at release.
  let pressed;
  element(id).addEventListener("pointerdown", (event) => (pressed = event.target.closest("button")?.value));
  element(id).addEventListener("click", (event) => {
    const value = event.detail ? pressed : event.target.closest("button")?.value;
    if (value !== undefined) act(value);
  });
}

onButton("devices", follow);
onButton("floors", (id) => {
  state.centred = false;
  showFloor(id);
  refresh();
});
element("building").addEventListener("change", (event) => {
  wantedFloor = null;
  follow(null);
  feed.watch(event.target.value);
});
for (const type of ["focus", "input"]) {
  element("search").addEventListener(type, () => {
    element("finder").classList.add("open");
    refresh();
  });
}
element("search").addEventListener("keydown", (event) => {
  const [best] = event.key === "Enter" ? panel.matches(state) : [];
  if (!best) return;
  event.target.blur();
  follow(best.name);
});
element("unfollow").addEventListener("click", () => follow(null));
element("recentre").addEventListener("click", () => follow(state.followed));
element("key").addEventListener("change", ({ target }) => {
  readLayers();
  if (target.name === "original") showFloor(wantedFloor);
});
element("set-up").addEventListener("click", setUp);
addEventListener("keydown", (event) => event.key === "Escape" && follow(null));
addEventListener("hashchange", readAddress);

element("key").open = matchMedia("(min-width: 761px) and (min-height: 600px)").matches;
readLayers();
readAddress();
get("map/api/may-set-up").then(async (allowed) => {
  element("set-up").hidden = !allowed;
  if (allowed && (sessionStorage.fpbpSettingUp ?? !(await get("map/api/buildings")).length)) setUp();
}, () => {});
