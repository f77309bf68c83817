// The set-up's frame: the building and the floor, the steps, undo, and what the gateway last said.

import { asId, button, field, fillSelect, form, h, hint, input, row } from "../dom.js";
import { post, url } from "./api.js";
import { beaconStep } from "./beacons.js";
import { Board } from "./board.js";
import { flush } from "./outbox.js";
import { phoneStep } from "./phone.js";
import { planStep } from "./plan.js";
import { receiverStep } from "./receivers.js";
import { Session } from "./session.js";
import { surveyStep } from "./survey.js";
import { tagStep } from "./tags.js";
import { zoneStep } from "./zones.js";

// A step fills its element and may return `show()` for each new version, `poll()`, and a layer that it `hides`.
const STEPS = {
  Plan: planStep,
  Phone: phoneStep,
  Beacons: beaconStep,
  Receivers: receiverStep,
  Tags: tagStep,
  Zones: zoneStep,
  Survey: surveyStep,
};
const POLL_MS = 1000;
const NEW_BUILDING = "+";

const load = (tag, properties) =>
  new Promise((onload, onerror) => document.head.append(h(tag, { ...properties, onload, onerror })));

await Promise.all([
  load("link", { rel: "stylesheet", href: "map/static/vendor/geoman/leaflet-geoman.css" }),
  load("link", { rel: "stylesheet", href: "map/static/setup/setup.css" }),
  load("script", { src: "map/static/vendor/geoman/leaflet-geoman.min.js" }),
]);

/** `live` is the live map's state. `watch(building, floor)` makes that follow; `closed()` is called at the end. */
export async function openSetup(live, watch, closed) {
  const said = h("p", { id: "said", role: "status" });
  const say = (text, kind = "") => Object.assign(said, { textContent: text, className: kind });
  const session = new Session(say, changed);
  const buildings = h("select", { ariaLabel: "Building to set up", onchange: chooseBuilding });
  const floors = h("select", {
    ariaLabel: "Floor to set up",
    onchange: () => {
      session.floorId = floors.value;
      enter(name);
    },
  });
  const undo = button("Undo", () => session.change("undo"));
  const tabs = Object.keys(STEPS).map((label) =>
    Object.assign(
      button(label, () => {
        say("");
        enter(label);
      }),
      { role: "tab", disabled: true },
    ),
  );
  const [content, surface] = [h("div", { id: "step" }), h("div", { id: "setup-map", ariaLabel: "Plan to set up" })];
  const offline = h("p", { id: "offline", role: "alert", hidden: true });
  const controls = h(
    "aside",
    {},
    row(buildings, floors, undo, button("Done", close)),
    h("nav", { role: "tablist" }, ...tabs),
    content,
    said,
  );
  const root = document.body.appendChild(
    h("section", { id: "setup", ariaLabel: "Set-up" }, controls, h("div", { id: "surface" }, surface, offline)),
  );
  const board = new Board(surface);
  let [name, step, entered] = [sessionStorage.fpbpStep ?? "Plan", {}, null];

  function enter(wanted) {
    sessionStorage.fpbpStep = name = session.floor ? wanted : "Plan";
    entered = `${session.id}/${session.floor?.id}`;
    board.rest();
    board.previewing = false;
    for (const tab of tabs)
      Object.assign(tab, { ariaSelected: tab.textContent === name, disabled: !session.floor && tab !== tabs[0] });
    const part = h("div");
    content.replaceChildren(part);
    step = session.building ? STEPS[name](session, board, part, () => enter(name)) : newBuilding(part);
    board.view.layers = { zones: true, beacons: step.hides !== "beacons", accuracy: true };
    if (session.floor) watch(session.id, session.floor.id);
    show();
    step.poll?.().catch(() => {});
  }

  function changed() {
    if (entered !== `${session.id}/${session.floor?.id}`) enter(name);
    else if (!board.previewing) show();
  }

  function show() {
    const { floor, building } = session;
    const listed = session.buildings.map((one) => [one.id, one.name]);
    fillSelect(buildings, [...listed, [NEW_BUILDING, "New building…"]], session.id ?? NEW_BUILDING);
    fillSelect(
      floors,
      (building?.floors ?? []).map((one) => [one.id, one.id.length > 2 ? one.id : `Floor ${one.id}`]),
      floor?.id,
    );
    floors.hidden = !floor;
    undo.disabled = !session.canUndo;
    board.show(floor, floor && session.pictureUrl("plans"), floor?.original && session.pictureUrl("originals"));
    board.drawn.clearLayers();
    step.show?.();
  }

  function newBuilding(parent) {
    const [title, id] = [input(), input({ maxLength: 64 })];
    title.oninput = () => (id.value = asId(title.value));
    const add = () =>
      session.attempt(async () => {
        await post(url("buildings"), { id: id.value, name: title.value });
        await session.choose(id.value);
      });
    parent.append(
      form(
        add,
        "Add building",
        field("The building's name", title),
        field("Its id", id),
        hint("The id is part of every address."),
      ),
    );
    return {};
  }

  function chooseBuilding() {
    if (buildings.value !== NEW_BUILDING) return session.attempt(() => session.choose(buildings.value));
    Object.assign(session, { id: null, building: null, canUndo: false });
    enter("Plan");
  }

  async function poll() {
    try {
      await Promise.all([session.refresh(), step.poll ? step.poll() : flush()]);
      offline.hidden = true;
    } catch (error) {
      Object.assign(offline, { hidden: false, textContent: error.message });
    }
    if (!root.isConnected) return;
    undo.disabled = !session.canUndo;
    Object.assign(board.view, {
      devices: live.building?.id === session.id ? live.devices : new Map(),
      beacons: live.beacons,
    });
    board.redraw();
    setTimeout(poll, POLL_MS);
  }

  function close() {
    board.close();
    root.remove();
    closed();
  }

  await session.attempt(() =>
    session.choose(live.building?.id ?? new URLSearchParams(location.hash.slice(1)).get("building"), live.floor?.id),
  );
  poll();
}
