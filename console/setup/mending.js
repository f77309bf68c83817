// The tools that change a floor's plan. One is in use at a time, until it is pressed again or Escape ends it.

import { button, field, form, h, hint, metres } from "../dom.js";
import { distance } from "./board.js";

const SHORTEST_M = 0.2;

/** The buttons, the advice for the tool in use, and `putDown()`. `restart()` shows the step afresh. */
export function mendingTools(session, board, snapper, restart) {
  const [element, details] = [h("div", { className: "tools" }), h("div")];

  function putDown() {
    for (const other of element.children) other.ariaPressed = false;
    details.replaceChildren();
    board.rest();
  }

  function tool(label, advice, start) {
    const made = button(label, () => {
      const wasOn = made.ariaPressed === "true";
      putDown();
      if (wasOn) return;
      made.ariaPressed = true;
      details.append(hint(advice));
      start();
    });
    made.ariaPressed = false;
    element.append(made);
  }

  /** What was tapped stays drawn until the plan shows it. */
  function edit(type, values, places = []) {
    board.unmark();
    const sketch = board.sketch(places);
    if (type !== "PaintShape" || !values.line) snapper.forget();
    return session.edit(type, values).finally(() => sketch.remove());
  }

  const corners = ([[x0, y0], [x1, y1]]) => [
    [x0, y0],
    [x1, y0],
    [x1, y1],
    [x0, y1],
    [x0, y0],
  ];
  const box = (what) => () => board.pick(2, (ends) => edit("PaintShape", { what, ends }, corners(ends)));
  const area = (what) => () => board.pick(1, ([place]) => edit("FillArea", { what, place }, [place]));

  function addWall(places, { place, meets }) {
    if (!places.length) return [place];
    const ends = [places.at(-1), place];
    if (distance(ends) < SHORTEST_M) return [];
    snapper.remember(ends);
    edit("PaintShape", { what: "wall", line: true, ends }, ends);
    return meets ? [] : [...places, place];
  }

  function addDoor(tapped) {
    const ends = snapper.forDoor(tapped);
    edit("PaintShape", { what: "door", line: true, ends }, ends);
  }

  function addCorner(places, { place, closes }) {
    if (!closes) return [...places, place];
    edit("SetOutline", { corners: places }, [...places, place]);
    return [];
  }

  const outlineCorner = (place, places) =>
    places.length > 2 && distance([place, places[0]]) < 1.5 * snapper.reach
      ? { place: places[0], closes: true }
      : { place: snapper.straightened(place, places) };

  function setNorth([from, to]) {
    if (distance([from, to]) < 1) session.say("Tap two places that are further apart.", "error");
    else edit("SetNorth", { degrees: (Math.atan2(to[0] - from[0], to[1] - from[1]) * 180) / Math.PI });
  }

  function askLength(ends) {
    const length = metres();
    const apply = async () => (await edit("Resize", { factor: length.value / distance(ends) })) && restart();
    details.replaceChildren(
      form(apply, "Set the scale", field(`It is ${distance(ends).toFixed(2)} m now. True metres`, length)),
    );
  }

  tool("Outline", "Tap the corners of the building, and the first once more. All inside becomes floor.", () =>
    board.chain(outlineCorner, addCorner),
  );
  tool("Wall", "Tap from corner to corner. A wall ends where it meets another, or when you tap its end again.", () =>
    board.chain((place, places) => snapper.forWall(place, places), addWall),
  );
  tool("Door", "Tap the two ends of a door, on its wall.", () => board.pick(2, addDoor));
  tool("Erase", "Tap two opposite corners of what is not a wall.", box("free"));
  tool("Crop", "Tap two opposite corners of what is to stay. All else becomes outdoors.", () =>
    board.pick(2, (ends) => edit("SetOutline", { corners: corners(ends), crops: true }, corners(ends))),
  );
  tool("Floor", "Tap a grey area where people walk. It becomes floor up to the lines of the original.", area("floor"));
  tool("Solid", "Tap a room that nobody enters. Its doors are walled up.", area("solid"));
  tool("Outdoors", "Tap an area that lies outside. Doors to it stay as entrances.", area("outdoors"));
  tool("Block", "Tap two opposite corners of where nobody walks.", box("wall"));
  tool("Stairs", "Tap two opposite corners of the stairs.", box("stairs"));
  tool("Lift", "Tap two opposite corners of the lift.", box("lift"));
  tool("North", "Tap any place, and then one due north of it.", () => board.pick(2, setNorth));
  tool("Scale", "Tap the two ends of a length that you know.", () => board.pick(2, askLength));
  return { element, details, putDown };
}
