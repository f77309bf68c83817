// Enrolling a tag: hold it to a receiver, and name it.

import { asId, button, field, fillSelect, form, h, hint, input, row, showIfChanged } from "../dom.js";
import { get, post, url } from "./api.js";
import { noReceiver } from "./receivers.js";

const CLEARLY_DB = 6;

export function tagStep(session, _board, parent) {
  const receiver = h("select");
  const [tag, name, device] = [input(), input(), input({ maxLength: 64 })];
  const [heard, enrolled] = [h("div"), h("ul", { className: "items" })];
  let picked = false; // the operator has typed or chosen the tag, so a louder one does not take its place
  tag.oninput = () => (picked = tag.value !== "");
  name.oninput = () => {
    picked ||= tag.value !== "";
    device.value = asId(name.value);
  };

  const enrol = () =>
    session.attempt(async () => {
      await post(url("enrolments"), { device: device.value, name: name.value, tag: tag.value });
      const said = `Enrolled ${name.value}. It shows on the map once a placed receiver hears it.`;
      localStorage.fpbpDevice = session.device = device.value;
      [picked, tag.value, name.value, device.value] = [false, "", "", ""];
      return said;
    });

  const remove = (id) =>
    confirm(`Remove ${id} and its tags?`) &&
    session.attempt(async () => {
      await post(url("enrolments", "removals"), { device: id });
      return `Removed ${id}.`;
    });

  function showHeard({ loudest, programs }) {
    const near = loudest.filter(([, dbm]) => loudest[0][1] - dbm < CLEARLY_DB);
    if (!picked) tag.value = near[0]?.[0] ?? "";
    const choice = ([id]) =>
      button(id, () => {
        picked = true;
        tag.value = id;
      });
    const rotates = loudest.some(([id, , rotating]) => rotating && id === tag.value);
    showIfChanged(heard, [receiver.value, near.map(([id]) => id).sort(), rotates], () => [
      !receiver.value && hint(`No receiver is reporting. ${noReceiver(programs)}`),
      receiver.value && !near.length && hint("It hears no tag that is not enrolled."),
      near.length > 1 && hint("Several are about as loud. Hold the tag closer, or pick:"),
      near.length > 1 && row(...near.map(choice)),
      rotates &&
        h(
          "p",
          { className: "hint warning" },
          "This address may change every few minutes, as a phone's does. If so, type its key as irk:KEY.",
        ),
    ]);
  }

  async function poll() {
    const status = await get(`${session.url("receivers")}?receiver=${encodeURIComponent(receiver.value)}`);
    const all = [...new Set([...status.placed, ...status.unplaced])];
    fillSelect(
      receiver,
      all.map((id) => [id, id]),
      all.includes(receiver.value) ? receiver.value : all[0],
    );
    showHeard(status);
    const item = ([id, title, state]) =>
      h(
        "li",
        {},
        row(
          h("span", {}, `${title || id}: ${state ?? "not heard"}`),
          button("Remove", () => remove(id), "danger"),
        ),
      );
    showIfChanged(enrolled, status.devices, () => status.devices.map(item));
  }

  parent.append(
    field("Hold the tag to this receiver", receiver),
    heard,
    form(enrol, "Enrol", field("The tag", tag), row(field("Its name", name), field("Its device id", device))),
    enrolled,
  );
  return { poll };
}
