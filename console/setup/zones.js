// Naming places: the room around a tap, or any polygon.

import { button, field, form, h, hint, input, row } from "../dom.js";

export function zoneStep(session, board, parent) {
  const [details, list] = [h("div"), h("ul", { className: "items" })];

  function ask(places) {
    const name = input();
    const add = async () => (await session.edit("AddZone", { name: name.value, places })) && byRoom();
    details.replaceChildren(form(add, "Add zone", field("Name", name)), button("Cancel", byRoom));
    name.focus();
  }

  function byRoom() {
    board.pick(1, ask);
    details.replaceChildren(hint("Tap a room to name it, or:"), button("Draw a zone", byPolygon));
  }

  function byPolygon() {
    board.pickPolygon(ask);
    details.replaceChildren(hint("Tap its corners, and the first once more."), button("Cancel", byRoom));
  }

  byRoom();
  parent.append(details, list);
  const item = ({ name }) =>
    h(
      "li",
      {},
      row(
        h("span", {}, name),
        button("Remove", () => session.edit("RemoveZone", { name }), "danger"),
      ),
    );
  return { show: () => list.replaceChildren(...session.floor.zones.map(item)) };
}
