// How full each zone is now, and for one zone its day, its week, and who was there.

import { Query, url } from "../api.js";
import { button, field, h, setText, setValue } from "../dom.js";
import { countBy } from "../frame.js";
import { dayAndHour, daySpan, gatewayNow, hourMinute, localText, momentOf, weekday } from "../time.js";
import { byText, counted, holds } from "../words.js";
import { OccupancyChart } from "./chart.js";
import { adviceLine, chosenDay, dayField, freshMs, labelOf, MOST_VISITS, visitColumns, visitKey } from "./past.js";
import { Table } from "./table.js";

const HOUR_S = 3600;
const COLUMNS = [
  { title: "Zone", text: (zone) => zone.name },
  { title: "Floor", text: (zone) => zone.floor },
  { title: "Here now", text: (zone) => String(zone.count), order: (zone) => -zone.count },
];

export function zonesView(app) {
  const { state, change } = app;
  const count = h("p", { className: "note" });
  const table = new Table(COLUMNS, { id: "zones", label: "Zones", key: (zone) => zone.name, pick });
  const list = h("div", { className: "list" }, count, table.element);
  const details = zoneDetails(app, () => {
    change({ zone: null });
    table.enter();
  });

  function all() {
    const counts = countBy(state.devices, "zone");
    const of = (floor) => floor.zones.map((zone) => ({ ...zone, floor: floor.id, count: counts.get(zone.name) ?? 0 }));
    return (state.building?.floors ?? []).flatMap(of).sort((a, b) => byText(a.name, b.name));
  }

  const matches = () => all().filter((zone) => holds(state.query, zone.name));

  function pick(zone) {
    const focused = list.contains(document.activeElement);
    app.goToFloor(zone.floor);
    app.map.fit();
    app.open("zones", { zone: zone.name });
    if (focused) details.focus();
  }

  function show() {
    const [zones, found] = [all(), matches()];
    const chosen = zones.find((zone) => zone.name === state.zone);
    [list.hidden, details.element.hidden] = [Boolean(chosen), !chosen];
    if (chosen) return details.show(chosen);
    const advice = zones.length
      ? "Choose one to see its day, its week and who was there."
      : "Add some with: fpbp zone add";
    setText(
      count,
      `${found.length < zones.length ? `${found.length} of ` : ""}${counted(zones.length, "zone")}. ${advice}`,
    );
    table.show(found);
  }

  function tapped({ x, y }) {
    const here = all().filter((zone) => zone.floor === state.floor?.id && contains(zone.rings, x, y));
    const [smallest] = here.sort((a, b) => area(a.rings[0]) - area(b.rings[0]));
    if (smallest) app.open("zones", { zone: smallest.name });
  }

  return {
    title: "Zones",
    element: h("div", { className: "list" }, list, details.element),
    table,
    matches,
    show,
    tapped,
    scene: () => ({ zone: state.zone }),
    address: () => (state.zone === null ? {} : { zone: state.zone, day: state.day, hour: state.hour }),
  };
}

function zoneDetails(app, back) {
  const { state, change, refresh } = app;
  const [title, summary, advice, day] = [h("h2"), h("p", { className: "note" }), adviceLine(state), dayField(app)];
  const hour = h("input", { type: "time", onchange: () => change({ hour: hour.value || null }) });
  const allDay = button("All day", () => change({ hour: null }));
  const picked = (t) => change({ day: localText(t).slice(0, 10), hour: localText(t).slice(11, 16) });
  const hours = [3, 4, 6, 12].map((count) => count * HOUR_S);
  const charts = [
    new OccupancyChart({ title: "Day", tick: hourMinute, when: hourMinute, tickSteps: hours, picked }),
    new OccupancyChart({ title: "Week", tick: weekday, when: dayAndHour, tickSteps: [24 * HOUR_S], picked }),
  ];
  const [ofDay, ofWeek, visits] = [0, 1, 2].map(() => new Query(refresh));
  const moment = () => state.hour && momentOf(`${chosenDay(state)}T${state.hour}`);

  function replay({ device, entered }) {
    app.open("replay", { t: Math.max(entered, moment() ?? 0) });
    app.follow(device);
  }

  const columns = [
    { title: "Device", text: ({ device }) => labelOf(state, device) },
    ...visitColumns(() => chosenDay(state)),
  ];
  const table = new Table(columns, { id: "zone-visits", label: "Who was here", key: visitKey, pick: replay });

  function show(zone) {
    const ask = (query, path, span, more) =>
      query.ask(url(state.building.id, path, { zone: zone.name, ...span, ...more }), freshMs(span));
    const [today, week, at] = [daySpan(chosenDay(state)), daySpan(chosenDay(state), 7), moment()];
    setText(title, `${zone.name}: ${zone.count} here now`);
    day.show();
    setValue(hour, state.hour ?? "");
    allDay.disabled = !at;
    charts[0].show(ask(ofDay, "occupancy", today, { step: HOUR_S / 4 }), today.until);
    charts[1].show(ask(ofWeek, "occupancy", week, { step: HOUR_S }), week.until);
    const span = at ? { since: at, until: at + 60 } : today;
    const found = span.since > gatewayNow() ? [] : ask(visits, "visits", span, { limit: MOST_VISITS });
    const devices = counted(new Set(found?.map(({ device }) => device)).size, "device");
    const cut = found?.length === MOST_VISITS ? " These are the first; choose a time for others." : "";
    const when = at ? `at ${hourMinute(at)}` : "on this day";
    setText(
      summary,
      found ? `Who was here ${when}: ${devices}, in ${counted(found.length, "visit")}.${cut}` : "Looking…",
    );
    table.show(found ?? []);
    advice.show(ofDay, ofWeek, visits);
  }

  const backButton = button("‹ Zones", back);
  const element = h(
    "div",
    { className: "details" },
    h("div", { className: "controls" }, backButton, title),
    advice.element,
    h("div", { className: "controls" }, field("Day", day.element), field("Who was here at", hour), allDay),
    ...charts.map((chart) => chart.element),
    summary,
    table.element,
  );
  return { element, show, focus: () => backButton.focus() };
}

const sides = (ring) => ring.map((corner, index) => [corner, ring.at(index - 1)]);
const area = (ring) => Math.abs(sides(ring).reduce((sum, [[x0, y0], [x1, y1]]) => sum + x0 * y1 - x1 * y0, 0)) / 2;

function contains(rings, x, y) {
  const crosses = ([[x0, y0], [x1, y1]]) => y0 > y !== y1 > y && x < x0 + ((x1 - x0) * (y - y0)) / (y1 - y0);
  return rings.flatMap(sides).filter(crosses).length % 2 === 1;
}
