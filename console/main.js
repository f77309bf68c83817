// The console's state, and how the feed, the map, the panel and the address change it.

import { readAddress, writeAddress } from "./address.js";
import { BUILDINGS, get, url } from "./api.js";
import { Devices } from "./devices.js";
import { element, setText } from "./dom.js";
import { Feed } from "./feed.js";
import * as frame from "./frame.js";
import { FloorMap } from "./map/floor-map.js";
import { Panel } from "./panel.js";
import { fullTime, gatewayNow, TIME_ZONE } from "./time.js";

const layerBoxes = [...element("key").querySelectorAll("input")];

const noBuilding = () => ({
  building: null,
  floor: null,
  devices: new Devices(),
  away: { whole: false, chosen: null, error: "" }, // how the list of those that are away stands
  beacons: new Map(),
  findings: [],
});

const state = {
  ...noBuilding(),
  connection: { state: "waiting", label: "Connecting", notice: "" },
  historyDays: null,
  wantedFloor: null,
  followed: null, // a device's id
  centred: false, // whether the map goes with that device, across floors too
  view: null,
  unfolded: false, // the panel, on a small screen
  query: "",
  beacon: null,
  // What the views of the past are asked: see `readAddress`.
  zone: null,
  day: null,
  hour: null,
  period: null,
  t: null,
};
const scene = { floor: null, devices: new Map(), beacons: new Map(), layers: {} };
let [lastAnswerT, wantedLook] = [null, null];

const map = new FloorMap(element("map"), scene, {
  pointed: (spot) => frame.showPointer(spot, state),
  clicked(spot) {
    if (spot.device) follow(spot.device.id);
    else panel.view.tapped?.(spot);
    frame.showPointer(spot.device ? null : spot, state);
  },
  dragged: () => change({ centred: false }),
  moved: () => writeAddress(addressFields),
});

const open = (view, changes = {}) => change({ view, unfolded: true, ...changes });
const panel = new Panel({ state, map, refresh, change, open, follow, goToFloor, fold: () => panel.fold() });

const feed = new Feed({
  buildings: frame.showBuildings,
  missing(id) {
    const notice =
      id === null
        ? "This gateway has no building yet. Add one with: fpbp building import"
        : `This gateway has no building “${id}”. Choose one from the list above.`;
    change({ ...noBuilding(), connection: { state: "waiting", label: "No building", notice } });
  },
  building(building) {
    if (building.id !== state.building?.id) Object.assign(state, noBuilding());
    state.building = building;
  },
  present(entries, { problems, findings, history_days }) {
    lastAnswerT = gatewayNow();
    state.devices.setPresent(entries, performance.now());
    const connection = problems.length
      ? { state: "waiting", label: "Not ready", notice: `The gateway is not ready: ${problems.join("; ")}` }
      : { state: "live", label: "Live", notice: "" };
    map.retryPlan();
    change({ connection, findings, historyDays: history_days });
  },
  beacons: (entries) => change({ beacons: new Map(entries.map((entry) => [entry.id, entry])) }),
  away({ entries, askedAt, ...away }) {
    if (entries) state.devices.setAway(entries, askedAt);
    change({ away });
  },
  failed({ status, message }) {
    const since = lastAnswerT ? ` Positions are from ${fullTime(lastAnswerT)}.` : "";
    const [label, advice] =
      status === 401
        ? ["Signed out", "Open this page again with ?token=TOKEN."]
        : ["Disconnected", `${message} Trying again…`];
    change({ connection: { state: "down", label, notice: advice + since } });
  },
});

function change(changes) {
  Object.assign(state, changes);
  refresh();
}

function follow(id) {
  if (id !== null) map.closeIn();
  change({ followed: id, centred: id !== null });
}

function goToFloor(id) {
  change({ wantedFloor: id, centred: false });
}

function refresh() {
  if (feed.chosen !== state.followed) feed.choose(state.followed);
  state.floor = floorToShow();
  const own = panel.view.scene?.() ?? {};
  const [devices, replaying] = [own.devices ?? state.devices, Boolean(own.replaying)];
  const target = devices.get(state.followed);
  if (state.centred && state.building?.floors.some((floor) => floor.id === target?.floor)) {
    state.wantedFloor = target.floor;
    state.floor = floorToShow();
  }
  panel.show();
  frame.showStatus(state, replaying);
  frame.showFloors(state, devices);
  frame.showFindings(state);
  frame.showFollowed(state, target, replaying);
  frame.showBeaconCounts(state);

  const { building, floor, beacons, followed, centred } = state;
  const layers = Object.fromEntries(layerBoxes.map((box) => [box.name, box.checked]));
  const drawn = own.hidesDevices ? new Map() : devices;
  const counts = frame.countBy(drawn, "zone");
  if (floor !== scene.floor) frame.showPointer(null, state);
  Object.assign(scene, { floor, devices: drawn, beacons, layers, followed, centred, counts });
  Object.assign(scene, { zone: own.zone, beacon: own.beacon, heat: own.heat });
  const picture = (kind) =>
    url(building.id, `floors/${encodeURIComponent(floor.id)}/${kind}`, { version: building.version });
  map.showPlan(floor && picture("plan"), layers.original && floor?.original && picture("original"));
  if (floor && wantedLook) {
    map.fit();
    if (centred) map.closeIn();
    map.look(wantedLook);
    wantedLook = null;
  }
  writeAddress(addressFields);
}

/** The one that is wanted, or else the one nearest the ground. */
function floorToShow() {
  const floors = state.building?.floors ?? [];
  const [ground] = [...floors].sort((a, b) => Math.abs(a.level) - Math.abs(b.level));
  return floors.find((floor) => floor.id === state.wantedFloor) ?? ground ?? null;
}

function addressFields() {
  if (!state.floor) return null;
  const { x = null, y = null, zoom = null } = map.looking ?? {};
  const usualLayers = layerBoxes.every((box) => box.checked === box.defaultChecked);
  return {
    building: state.building.id,
    floor: state.wantedFloor ?? state.floor.id,
    [state.centred ? "follow" : "device"]: state.followed,
    ...(state.centred ? { zoom } : { x, y, zoom }),
    layers: usualLayers ? null : layerBoxes.filter((box) => box.checked).map((box) => box.name),
    view: state.view === "devices" ? null : state.view,
    ...panel.view.address?.(),
  };
}

function watch(buildingId, changes, look = {}) {
  if (buildingId === null || buildingId !== state.building?.id) {
    Object.assign(state, noBuilding());
    feed.watch(buildingId);
  }
  wantedLook = look;
  change(changes);
}

function followAddress() {
  const { building, floor, layers, look, choices } = readAddress();
  for (const box of layerBoxes) box.checked = layers ? layers.includes(box.name) : box.defaultChecked;
  watch(building, { ...choices, wantedFloor: floor, unfolded: choices.view !== null }, look);
}

async function setUp() {
  if (element("setup")) return;
  const behind = [...document.body.children];
  const showSetup = (shown) => {
    sessionStorage.fpbpSettingUp = shown ? "yes" : "";
    for (const part of behind) part.inert = shown;
  };
  const watchFloor = (building, wantedFloor) => watch(building, { wantedFloor, centred: false });
  showSetup(true);
  await (await import("./setup/page.js")).openSetup(state, watchFloor, () => showSetup(false));
}

function escapeKey() {
  if (element("setup")) return;
  if (element("key").open) element("key").open = false;
  else follow(null);
}

const onClick = (id, act) => element(id).addEventListener("click", act);
onClick("floors", ({ target }) => target.closest("button") && goToFloor(target.closest("button").value));
onClick("zoom-in", () => map.leaflet.zoomIn());
onClick("zoom-out", () => map.leaflet.zoomOut());
onClick("fit", () => {
  change({ centred: false });
  map.fit();
});
onClick("unfollow", () => follow(null));
onClick("recentre", () => follow(state.followed));
onClick("its-day", () => open("replay", { t: Math.min(gatewayNow(), state.devices.get(state.followed).position.t) }));
onClick("set-up", setUp);
frame.moveByArrows(element("floors"));
element("building").addEventListener("change", ({ target }) => {
  watch(target.value || null, { wantedFloor: null, followed: null, centred: false, zone: null, beacon: null });
});
element("key").addEventListener("change", refresh);
addEventListener("keydown", (event) => event.key === "Escape" && escapeKey());
addEventListener("hashchange", followAddress);

map.showScaleIn(element("scale"));
setText(element("time-zone"), `Times are in ${TIME_ZONE}`);
followAddress();
get("map/api/may-set-up").then(
  async (allowed) => {
    element("set-up").hidden = !allowed;
    if (allowed && (sessionStorage.fpbpSettingUp ?? !(await get(BUILDINGS)).length)) setUp();
  },
  () => {},
);
