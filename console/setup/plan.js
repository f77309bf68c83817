// The first step: a floor's plan, its scale and north, and mending what `check` finds.

import { button, field, form, h, hint, metres, row } from "../dom.js";
import { get } from "./api.js";
import { distance } from "./board.js";
import { uploader } from "./upload.js";

const TOOLS = {
  Wall: ["wall", true, "Tap the two ends of a wall."],
  Door: ["door", true, "Tap the two ends of a door, on its wall."],
  Erase: ["free", false, "Tap two opposite corners of what is not a wall."],
  Block: ["wall", false, "Tap two opposite corners of where nobody walks."],
  Stairs: ["stairs", false, "Tap two opposite corners of the stairs."],
  Lift: ["lift", false, "Tap two opposite corners of the lift."],
};
const FOUND = {
  no_door: "no door",
  cut_off: "cut off",
  few_beacons: "too few beacons",
  few_receivers: "too few receivers",
  no_beacons: "This floor has no beacons yet.",
  no_fta: "No stairs or lift join this floor to the others.",
  fta_not_aligned: "No stairs or lift lie under those of the floor above.",
};

/** Pins what `check` finds on this floor and `wanted` accepts, and lists what has no place. */
export async function showFindings(session, board, list, wanted) {
  const { building, floor } = session;
  const all = await get(session.url("check")).catch(() => []);
  if (building !== session.building || floor !== session.floor || !list.isConnected) return;
  const found = all.filter((one) => one.floor === floor.id && wanted(one.kind));
  for (const { x, y, kind } of found) if (x !== null) board.pin([x, y], "finding", FOUND[kind]).addTo(board.drawn);
  if (found.some((one) => one.kind === "scale"))
    found.push({ x: null, message: "The Scale tool under Plan sets pixels_per_metre." });
  const placed = found.filter((one) => one.x !== null).length;
  const texts = found.filter((one) => one.x === null).map((one) => one.message || FOUND[one.kind]);
  if (placed) texts.push(`${placed} ${placed === 1 ? "place is" : "places are"} marked on the plan.`);
  list.replaceChildren(...texts.map((text) => h("li", {}, text)));
}

export function planStep(session, board, parent, restart) {
  const upload = uploader(session, board, parent, restart);
  if (!session.floor) {
    parent.append(hint("A PDF, a picture, SVG, DXF, GeoJSON, IFC or zipped IMDF will do."), upload);
    return {};
  }
  const [details, findings] = [h("div"), h("ul", { className: "findings" })];

  function tool(label, advice, picked) {
    const made = button(label, () => {
      const off = made.ariaPressed === "true";
      for (const other of parent.querySelectorAll("[aria-pressed]")) other.ariaPressed = !off && other === made;
      details.replaceChildren(off ? "" : hint(advice));
      if (off) board.rest();
      else board.pick(2, picked);
    });
    made.ariaPressed = false;
    return made;
  }

  const edit = (type, values) => session.edit(type, values).finally(() => board.unmark());
  const painters = Object.entries(TOOLS).map(([label, [what, line, advice]]) =>
    tool(label, advice, (ends) => edit("PaintShape", { what, line, ends })),
  );
  const north = tool("North", "Tap any place, and then one due north of it.", ([from, to]) => {
    if (distance([from, to]) < 1) session.say("Tap two places that are further apart.", "error");
    else edit("SetNorth", { degrees: (Math.atan2(to[0] - from[0], to[1] - from[1]) * 180) / Math.PI });
  });
  const scale = tool("Scale", "Tap the two ends of a length that you know.", (ends) => {
    const length = metres();
    const apply = async () => (await edit("Resize", { factor: length.value / distance(ends) })) && restart();
    details.replaceChildren(
      form(apply, "Set the scale", field(`It is ${distance(ends).toFixed(2)} m now. True metres`, length)),
    );
  });
  const size = hint("");
  const remove = button("Remove floor", async () => (await session.edit("RemoveFloor")) && restart(), "danger");
  parent.append(
    h("div", { className: "tools" }, north, scale, ...painters),
    details,
    findings,
    size,
    row(upload, remove),
  );

  return {
    show() {
      const { width, height, north: degrees } = session.floor;
      size.textContent = `${width.toFixed(1)} × ${height.toFixed(1)} m. North is ${degrees}° clockwise from up.`;
      showFindings(session, board, findings, (kind) => !kind.endsWith("_beacons"));
    },
  };
}
