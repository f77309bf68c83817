// Naming places: the room around a tap, or any polygon.

import { button, field, form, h, hint, input, row } from "../dom.js";
import { get } from "./api.js";

export function zoneStep(session, board, parent) {
  const [details, list] = [h("div"), h("ul", { className: "items" })];

  /** A gap in a wall makes one room of many, so the room is shown before it is named. */
  async function showRoom([x, y], about) {
    const room = await get(`${session.floorUrl("room")}&x=${x}&y=${y}`).catch((error) => ({ warning: error.message }));
    if (!about.isConnected) return;
    if (room.rings) board.shade(room.rings);
    about.replaceChildren(hint(room.sentence), h("p", { className: "hint warning" }, room.warning));
  }

  function ask(places) {
    const [name, about] = [input(), h("div", { id: "room" })];
    const add = async () => (await session.edit("AddZone", { name: name.value, places })) && byRoom();
    details.replaceChildren(form(add, "Add zone", about, field("Name", name)), button("Cancel", byRoom));
    name.focus();
    if (places.length === 1) showRoom(places[0], about);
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
  return { escape: byRoom, show: () => list.replaceChildren(...session.floor.zones.map(item)) };
}
