// From a file to a floor: upload it, give a picture its scale by two taps, and name it.

import { button, field, fillSelect, form, h, hint, input, metres, row } from "../dom.js";
import { post, url } from "./api.js";
import { distance } from "./board.js";

const MOST_BYTES = 64 * 2 ** 20;
const SHOWN_WIDTH = 100; // a picture has no metres yet
const UNITS = [["", "as the file says"], ...["m", "cm", "mm", "in", "ft"].map((unit) => [unit, unit])];

/** `done()` is called when the floor's own plan is to be shown again. */
export function uploader(session, board, parent, done) {
  const chooser = h("input", { type: "file", onchange: () => chooser.files[0] && send(chooser.files[0]) });

  const send = (file) =>
    session.attempt(async () => {
      chooser.value = "";
      if (file.size > MOST_BYTES) throw new Error("The limit is 64 MiB; fpbp plan stylize takes more.");
      const sent = await post(`${url("uploads")}?name=${encodeURIComponent(file.name)}`, file);
      const taken = (floor, number) =>
        session.building.floors[number] && (!floor.id || session.building.floors.some(({ id }) => id === floor.id));
      ask(
        sent,
        Math.max(
          0,
          sent.floors.findIndex((floor, number) => !taken(floor, number)),
        ),
      );
    }, `Reading ${file.name}…`);

  function ask(sent, number) {
    const { size, unitsPerMetre, notes, ...stated } = sent.floors[number];
    const floors = session.building.floors;
    const onTop = floors.length ? floors.at(-1).level + 1 : 0;
    let free = floors.length ? onTop : "G";
    while (floors.some((floor) => floor.id === String(free))) free += 1;
    const id = input({ value: stated.id ?? free, maxLength: 64 });
    const level = input({ type: "number", value: stated.level ?? onTop });
    const replaces = h("p", { className: "hint warning" });
    const [length, units, pages] = [
      metres(),
      h("select"),
      h("select", { onchange: () => ask(sent, Number(pages.value)) }),
    ];
    id.oninput = () => {
      const old = floors.find((floor) => floor.id === id.value);
      level.value = old?.level ?? stated.level ?? onTop;
      replaces.textContent = old
        ? `This replaces the plan of floor ${old.id}, and all that you have mended on it.`
        : "";
    };
    id.oninput();
    fillSelect(units, UNITS, "");
    fillSelect(
      pages,
      sent.floors.map((floor, index) => [index, floor.name]),
      number,
    );
    length.required = !unitsPerMetre;
    let ends = null;

    async function make() {
      if (size && (length.value || !unitsPerMetre) && !ends)
        return session.say("Tap the two ends of that length first.", "error");
      const measured = ends && length.value ? (distance(ends) * size[0]) / SHOWN_WIDTH / length.value : null;
      const floor = { id: id.value, level: Number(level.value), unitsPerMetre: measured, units: units.value || null };
      if (!(await session.change("floors", { upload: sent.upload, number, ...floor }, "Finding walls and doors…")))
        return;
      session.floorId = floor.id;
      done();
    }

    board.rest();
    board.drawn.clearLayers();
    board.previewing = true;
    const height = size && (SHOWN_WIDTH * size[1]) / size[0];
    board.show(
      size && { width: SHOWN_WIDTH, height, zones: [], beacons: [], rim: [] },
      size && url("uploads", sent.upload, number),
    );
    if (size)
      board.pick(
        2,
        (places) => (ends = places),
        () => (ends = null),
      );
    const advice = unitsPerMetre ? `${notes.join(" ")} To correct it, tap` : "Tap";
    parent.replaceChildren(
      form(
        make,
        "Make the plan",
        sent.floors.length > 1 && field("Which floor of the file", pages),
        size && hint(`${advice} the two ends of a length that you know. The longer, the better.`),
        size ? field("That length in metres", length) : field("Unit", units),
        row(field("Floor", id), field("Level (0 is ground)", level)),
        replaces,
      ),
      button("Cancel", done),
    );
  }

  return h("label", { className: "file" }, "Upload a plan", chooser);
}
