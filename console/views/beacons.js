// The beacons and receivers, worst first, as the gateway lists them.

import { h, setText } from "../dom.js";
import { ago } from "../time.js";
import { beaconNote, counted, holds, joined } from "../words.js";
import { Table } from "./table.js";

const STATES = { silent: "silent", unheard: "unheard", ok: "heard", muted: "muted" };

const COLUMNS = [
  { title: "Name", text: (beacon) => beacon.name || beacon.id },
  { title: "Id", text: (beacon) => beacon.id },
  { title: "Kind", text: (beacon) => beacon.kind },
  { title: "Floor", text: (beacon) => beacon.floor },
  {
    title: "State",
    text: (beacon) => STATES[beacon.state],
    order: (beacon) => Object.keys(STATES).indexOf(beacon.state),
    decorate(cell, beacon) {
      cell.dataset.state = beacon.state;
      cell.title = beaconNote(beacon);
    },
  },
  {
    title: "Last heard",
    text: (beacon) => (beacon.last_heard === null ? "never" : ago(beacon.last_heard)),
    order: (beacon) => beacon.last_heard ?? 0,
  },
];

export function beaconsView({ state, map, change, goToFloor, fold }) {
  const count = h("p", { className: "note" });
  const matches = () =>
    [...state.beacons.values()].filter((one) => holds(state.query, one.id, one.name, one.kind, STATES[one.state]));

  function pick(beacon) {
    goToFloor(beacon.floor);
    map.closeIn();
    map.look(beacon);
    change({ beacon: beacon.id });
    fold();
  }

  function show() {
    const found = matches();
    const having = (field, value) => found.filter((beacon) => beacon[field] === value).length;
    const kinds = ["beacon", "receiver"].map((kind) => having("kind", kind) && counted(having("kind", kind), kind));
    const states = Object.entries(STATES).map(
      ([name, word]) => having("state", name) && `${having("state", name)} ${word}`,
    );
    const none = state.beacons.size ? "No beacon or receiver matches." : "This building has no beacons or receivers.";
    setText(count, joined(...kinds, ...states) || none);
    table.show(found, state.beacon);
  }

  const table = new Table(COLUMNS, { id: "beacons", label: "Beacons and receivers", key: (beacon) => beacon.id, pick });
  const element = h("div", { className: "list" }, count, table.element);
  const tapped = ({ beacon }) => change({ beacon: beacon?.id ?? null });
  return { title: "Beacons", element, table, matches, show, tapped, scene: () => ({ beacon: state.beacon }) };
}
