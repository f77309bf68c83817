// The table of devices, with those that are away.

import { fillSelect, h, say, setText } from "../dom.js";
import { MOST_AWAY } from "../feed.js";
import { ago, fullTime, gatewayNow } from "../time.js";
import { byText, counted, holds, joined } from "../words.js";
import { Table } from "./table.js";

const FILTERS = {
  "Any state": () => true,
  Here: (device) => !device.away,
  Moving: (device) => device.state === "moving",
  Resting: (device) => device.state === "resting",
  Away: (device) => device.away,
  "No position": (device) => Boolean(device.hindrance),
  "With faults": (device) => device.faults.length > 0,
};

const COLUMNS = [
  {
    title: "Name",
    text: (device) => device.label,
    decorate(cell, device) {
      cell.style.setProperty("--dot", device.away || device.quiet ? "var(--grey)" : device.colour);
      cell.parentNode.classList.toggle("away", device.away);
      cell.title = joined(device.label, device.label !== device.id && device.id);
    },
  },
  { title: "Group", text: (device) => device.group },
  {
    title: "Zone",
    text: (device) => device.zone ?? (device.floor === null ? "" : `Floor ${device.floor}`),
    decorate(cell, device) {
      if (device.zone) cell.title = `${device.zone}, floor ${device.floor}`;
    },
  },
  { title: "State", text: (device) => device.condition },
  {
    title: "Last seen",
    text: (device) => (device.lastSeen === null ? "" : ago(device.lastSeen)),
    // Those that are current count as equal, or they would swap places at every poll.
    order: (device) => device.lastSeen && (ago(device.lastSeen) === "now" ? 0 : gatewayNow() - device.lastSeen),
    decorate(cell, device) {
      if (device.away && device.lastSeen) cell.title = fullTime(device.lastSeen);
    },
  },
  {
    title: "Faults",
    text: (device) => joined(...device.findings.map(({ code }) => code)) || device.hindrance,
    decorate(cell, device) {
      cell.title = device.faults.join("\n");
    },
  },
];

export function devicesView({ state, refresh, follow, fold }) {
  const filter = (ariaLabel) => h("select", { ariaLabel, onchange: refresh });
  const [states, groups, zones] = ["State", "Group", "Zone"].map(filter);
  const [count, note] = [h("p", { id: "count", className: "note" }), h("p", { className: "advice" })];
  const pick = (device) => {
    follow(device.id);
    fold();
  };
  const table = new Table(COLUMNS, { id: "devices", label: "Devices", key: (device) => device.id, pick });
  states.append(...Object.keys(FILTERS).map((name) => new Option(name)));

  /** An exact match comes first, then those that are here or sending. */
  function matches() {
    const { query } = state;
    const exact = (device) => [device.id, device.label].some((text) => text.toLowerCase() === query);
    const rank = (device) => (query && exact(device) ? 0 : device.away && !device.hindrance ? 2 : 1);
    return [...state.devices.values()]
      .filter((device) => holds(query, device.id, device.label, device.group, device.zone))
      .filter(FILTERS[states.value])
      .filter(({ group, zone }) => ["", group].includes(groups.value) && ["", zone].includes(zones.value))
      .sort((a, b) => rank(a) - rank(b) || byText(a.label, b.label));
  }

  function offer(select, any, values) {
    const names = [...new Set([...values, select.value])].filter(Boolean).sort(byText);
    fillSelect(select, [["", any], ...names.map((name) => [name, name])], select.value);
    select.hidden = !names.length;
  }

  function show() {
    const all = [...state.devices.values()];
    offer(
      groups,
      "Any group",
      all.map((device) => device.group),
    );
    offer(zones, "Any zone", state.building?.floors.flatMap((floor) => floor.zones.map((zone) => zone.name)) ?? []);
    const found = matches();
    const share = found.length < all.length ? `${found.length.toLocaleString("en")} of ` : "";
    const away = found.filter((device) => device.condition === "away").length;
    const summary = joined(share + counted(all.length, "device"), away && `${away.toLocaleString("en")} away`);
    setText(count, all.length ? summary : "No device has been seen.");
    const cut = `Only ${MOST_AWAY.toLocaleString("en")} of those that are away are listed. For another, enter its whole id.`;
    say(
      note,
      state.away.error
        ? `${state.away.error} Some that are away may be missing.`
        : state.away.whole === false && all.length >= MOST_AWAY && cut,
    );
    table.show(found, state.followed);
  }

  const element = h(
    "div",
    { className: "list" },
    h("div", { className: "controls" }, states, groups, zones),
    note,
    count,
    table.element,
  );
  return { title: "Devices", element, table, matches, show };
}
