// Writes names on the map where they cover no dot and no other name.

const LONGEST = 24;
const HALF_HEIGHT_PX = 7;

/** Where a name may stand beside a dot, best first, in steps of its own half size plus the gap. */
const BESIDE = [
  [0, -1],
  [0, 1],
  [1, 0],
  [-1, 0],
  [0.8, -0.9],
  [-0.8, -0.9],
  [0.8, 0.9],
  [-0.8, 0.9],
];

const shortened = (text) => ([...text].length > LONGEST ? `${[...text].slice(0, LONGEST - 1).join("")}…` : text);

export class Labels {
  #context;
  #fontFamily;
  #view;
  #taken = [];

  constructor(context, fontFamily, view) {
    [this.#context, this.#fontFamily, this.#view] = [context, fontFamily, view];
  }

  keepClear(x, y, radius) {
    this.#taken.push({ x, y, halfWidth: radius, halfHeight: radius });
  }

  /** At the first of the `gaps`, in pixels from the point, that has room. If none has, it is left out. */
  write(name, { x, y, gaps, colour, font, suffix = "", belowFirst = false }) {
    const [context, text] = [this.#context, shortened(name) + suffix];
    if (x < 0 || y < 0 || x > this.#view.width || y > this.#view.height) return;
    context.font = `${font} ${this.#fontFamily}`;
    const [halfWidth, halfHeight] = [context.measureText(text).width / 2 + 2, HALF_HEIGHT_PX];
    const beside = (gap) =>
      BESIDE.map(([dx, dy]) => ({
        x: x + dx * (halfWidth + gap),
        y: y + (belowFirst ? -dy : dy) * (halfHeight + gap),
        halfWidth,
        halfHeight,
      }));
    const box = gaps.flatMap(beside).find((one) => this.#isFree(one));
    if (!box) return;
    this.#taken.push(box);
    Object.assign(context, { fillStyle: colour, strokeStyle: "#ffffffe0", lineWidth: 3 });
    context.strokeText(text, box.x, box.y);
    context.fillText(text, box.x, box.y);
  }

  #isFree({ x, y, halfWidth, halfHeight }) {
    const { width, height } = this.#view;
    const inside = x >= halfWidth && x + halfWidth <= width && y >= halfHeight && y + halfHeight <= height;
    const meets = (other) =>
      Math.abs(other.x - x) < other.halfWidth + halfWidth && Math.abs(other.y - y) < other.halfHeight + halfHeight;
    return inside && !this.#taken.some(meets);
  }
}
