// Plays the stored positions of a floor or of one device, and shows that device's visits.

import { Query, url } from "../api.js";
import { button, element as byId, field, h, setText, setValue } from "../dom.js";
import { dayName, dayOf, daySpan, fullTime, localText, momentOf } from "../time.js";
import { byText, counted } from "../words.js";
import { adviceLine, deviceField, freshMs, labelOf, MOST_VISITS, visitColumns, visitKey } from "./past.js";
import { latestStored, Recording } from "./recording.js";
import { Table } from "./table.js";
import { Timeline } from "./timeline.js";

const SPEEDS = [1, 10, 60, 600];
const FRAME_MS = 50;
const START_S = 300; // before now, unless a time is chosen
const AHEAD_S = 30; // of what is stored, at the least, is fetched before it is needed
const PRESENT_COLUMNS = [
  { title: "Name", text: (device) => device.label },
  { title: "Zone", text: (device) => device.zone },
  { title: "State", text: (device) => (device.quiet ? "quiet" : device.position.state) },
];

export function replayView(app) {
  const { state, change, refresh } = app;
  const moment = () => Math.min(state.t ?? Infinity, latestStored());
  const seek = (t) => t > 0 && change({ t: Math.min(t, latestStored()) });
  const [advice, who, summary] = [adviceLine(state), deviceField(app, app.follow), h("p", { className: "note" })];
  const onchange = () => time.validity.valid && seek(momentOf(time.value));
  const time = h("input", { type: "datetime-local", step: 1, min: "2000-01-01T00:00", onchange });
  const [visits, timeline] = [new Query(refresh), new Timeline(seek)];
  const columns = [{ title: "Zone", text: ({ zone }) => zone }, ...visitColumns(() => dayOf(moment()))];
  const table = new Table(columns, {
    id: "visits",
    label: "The device's visits",
    key: visitKey,
    pick: ({ entered }) => seek(entered),
  });

  const present = new Table(PRESENT_COLUMNS, {
    id: "present",
    label: "Devices at that time",
    key: ({ id }) => id,
    pick: ({ id }) => app.follow(id),
  });

  const play = button("Play", () => (timer === null ? start() : stop()), "primary");
  const scrub = h("input", {
    type: "range",
    ariaLabel: "Time of day",
    step: 10,
    oninput: () => seek(Number(scrub.value)),
  });
  const speed = h("select", { ariaLabel: "Speed" }, ...SPEEDS.map((factor) => new Option(`${factor}×`, factor)));
  const clock = h("output", { id: "replay-time", ariaLive: "off" });
  const player = h("section", { id: "player", ariaLabel: "Player" }, play, scrub, speed, clock);
  let [timer, recording, devices] = [null, null, new Map()];

  function start() {
    let before = performance.now();
    timer = setInterval(() => {
      const [t, elapsedS] = [moment(), Math.min(1, (performance.now() - before) / 1000)];
      before = performance.now();
      if (recording?.covers(t)) seek(Math.max(t, Math.min(t + elapsedS * speed.value, recording.until - 0.001)));
    }, FRAME_MS);
    setText(play, "Pause");
  }

  function stop() {
    clearInterval(timer);
    timer = null;
    setText(play, "Play");
  }

  function scene() {
    if (!state.building) return { devices: new Map(), replaying: true };
    state.t = Math.min(state.t ?? latestStored() - START_S, latestStored());
    if (recording?.building !== state.building.id || recording.device !== state.followed) {
      recording?.close();
      recording = new Recording(state.building.id, state.followed, refresh);
    }
    recording.need(state.t, Math.max(AHEAD_S, timer === null ? 0 : 2 * speed.value));
    devices = recording.devicesAt(state.t, (id) => labelOf(state, id));
    return { devices, replaying: true };
  }

  function show() {
    const t = moment();
    const day = daySpan(dayOf(t));
    if (!player.isConnected) byId("stage").after(player);
    Object.assign(scrub, { min: day.since, max: day.until - scrub.step, value: t, ariaValueText: fullTime(t) });
    setText(clock, fullTime(t));
    player.ariaBusy = !recording?.covers(t);
    setValue(time, localText(t));
    who.show();
    const device = state.building && state.followed;
    const found =
      device && visits.ask(url(state.building.id, "visits", { device, ...day, limit: MOST_VISITS }), freshMs(day));
    const sentence = found ? `${counted(found.length, "visit")} on ${dayName(t)}.` : "Looking…";
    const here = [...devices.values()].filter(({ floor }) => floor === state.floor?.id);
    const ofFloor = `${counted(here.length, "device")} on this floor at that time. Choose one to see its visits.`;
    setText(summary, device ? sentence : recording?.covers(t) ? ofFloor : "Looking…");
    present.element.hidden = Boolean(device) || !here.length;
    present.show(device ? [] : here.sort((a, b) => byText(a.label, b.label)));
    timeline.show(found, day, t);
    const current = found?.findLast(({ entered, left }) => entered <= t && t <= (left ?? t));
    table.element.hidden = !found?.length;
    table.show(found || [], current && visitKey(current));
    advice.show(recording ?? {}, device ? visits : {});
  }

  function leave() {
    stop();
    recording?.close();
    recording = null;
    visits.drop();
    player.remove();
  }

  const controls = h("div", { className: "controls" }, field("Device", who.element), field("Time", time));
  const element = h(
    "div",
    { className: "details" },
    advice.element,
    controls,
    summary,
    timeline.element,
    table.element,
    present.element,
  );
  return { title: "Replay", element, show, leave, scene, address: () => ({ t: state.t && Math.ceil(state.t) }) };
}
