// Where time was spent, as a heat map on the plan and as a list of zones.

import { Query, url } from "../api.js";
import { field, h, setText, setValue } from "../dom.js";
import { daySpan, duration, gatewayNow } from "../time.js";
import { adviceLine, chosenDay, dayField, deviceField } from "./past.js";
import { Table } from "./table.js";

const PERIODS = { day: ["That day", 1], week: ["The week up to it", 7] };
const SQUARES = 80; // along a floor's longer side
// From little to much, as red, green, blue and opacity. views.css has the same in its key.
const RAMP = [
  [255, 237, 160, 110],
  [254, 178, 76, 190],
  [240, 59, 32, 215],
  [128, 0, 38, 235],
];
const COLUMNS = [
  { title: "Zone", text: (row) => row.zone },
  { title: "Floor", text: (row) => row.floor },
  { title: "Time spent", text: (row) => duration(row.seconds), order: (row) => -row.seconds },
];

export function heatView(app) {
  const { state, change, refresh } = app;
  const [advice, day] = [adviceLine(state), dayField(app)];
  const who = deviceField(app, (followed) => change({ followed, centred: false }));
  const options = Object.entries(PERIODS).map(([value, [text]]) => new Option(text, value));
  const period = h("select", { onchange: () => change({ period: period.value }) }, ...options);
  const [least, most, summary] = [h("span"), h("span"), h("p", { id: "heat-summary", className: "note" })];
  const key = h("div", { className: "heat-key" }, least, h("i"), most);
  const pick = ({ zone, floor }) => app.open("zones", { zone, wantedFloor: floor, centred: false });
  const table = new Table(COLUMNS, { id: "time-spent", label: "Time spent in zones", key: (row) => row.zone, pick });
  const [squares, stays] = [new Query(refresh), new Query(refresh)];
  const periodName = () => (Object.hasOwn(PERIODS, state.period) ? state.period : "day");
  const span = () => daySpan(chosenDay(state), PERIODS[periodName()][1]);
  let painted = null;

  function heat() {
    if (!state.floor) return null;
    const { id, width, height } = state.floor;
    const cell = Math.min(50, Math.max(0.5, Math.round((2 * Math.max(width, height)) / SQUARES) / 2));
    const cells = squares.ask(
      url(state.building.id, "heatmap", { floor: id, device: state.followed, cell, ...span() }),
    );
    if (cells !== painted?.cells) painted = cells && { cells, cell, ...paint(cells, cell, state.floor) };
    return painted;
  }

  function secondsByZone() {
    const [{ since, until }, device] = [span(), state.followed];
    const question = device === null ? ["occupancy", { step: 3600 }] : ["visits", { device }];
    const rows = new Map();
    for (const one of stays.ask(url(state.building.id, question[0], { since, until, ...question[1] })) ?? []) {
      const stayS = Math.min(until, one.left ?? gatewayNow()) - Math.max(since, one.entered);
      const seconds = (rows.get(one.zone)?.seconds ?? 0) + (device === null ? one.mean * 3600 : stayS);
      if (seconds > 0) rows.set(one.zone, { zone: one.zone, floor: one.floor, seconds });
    }
    return [...rows.values()].sort((a, b) => b.seconds - a.seconds);
  }

  function show() {
    day.show();
    who.show();
    setValue(period, periodName());
    const shown = heat();
    key.hidden = !shown?.cells.length;
    if (!key.hidden) {
      setText(least, duration(shown.leastS));
      setText(most, duration(shown.mostS));
    }
    const sentence = key.hidden
      ? "No time is stored for this floor and period."
      : `Time spent in each square of ${shown.cell} m, summed over the devices:`;
    setText(summary, shown ? sentence : "Adding up…");
    table.show(state.building ? secondsByZone() : []);
    advice.show(squares, stays);
  }

  function leave() {
    squares.drop();
    stays.drop();
  }

  const controls = h(
    "div",
    { className: "controls" },
    field("Device", who.element),
    field("Day", day.element),
    field("Period", period),
  );
  return {
    title: "Time spent",
    element: h("div", { className: "details" }, advice.element, controls, summary, key, table.element),
    show,
    leave,
    scene: () => ({ hidesDevices: true, heat: heat() }),
    address: () => ({ day: state.day, period: state.period }),
  };
}

/** A pixel for each square. The scale is logarithmic, or desks would drown the corridors. */
function paint(cells, cell, floor) {
  const [columns, rows] = [Math.ceil(floor.width / cell), Math.ceil(floor.height / cell)];
  const picture = h("canvas", { width: columns, height: rows });
  const context = picture.getContext("2d");
  const mostS = cells.reduce((most, { seconds }) => Math.max(most, seconds), 2);
  const leastS = Math.max(1, mostS / 3000);
  for (const { x, y, seconds } of cells) {
    const level = (RAMP.length - 1) * Math.max(0, Math.log(seconds / leastS) / Math.log(mostS / leastS));
    const step = Math.min(RAMP.length - 2, Math.floor(level));
    const [red, green, blue, opacity] = RAMP[step].map(
      (from, at) => from + (RAMP[step + 1][at] - from) * (level - step),
    );
    context.fillStyle = `rgb(${red} ${green} ${blue} / ${opacity / 255})`;
    context.fillRect(Math.round(x / cell), rows - 1 - Math.round(y / cell), 1, 1);
  }
  return { picture, width: columns * cell, height: rows * cell, leastS, mostS };
}
