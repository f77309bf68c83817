// A zone's occupancy over a span of time, drawn by uPlot, with a sentence that says when it was fullest.

import { h, setText } from "../dom.js";
import { gatewayNow } from "../time.js";
import { counted } from "../words.js";

const HEIGHT_PX = 120;
const WHOLE_NUMBERS = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000];

export class OccupancyChart {
  #plot;
  #caption = h("span");
  #periods = null;
  #summary = "";
  #when;

  /** `tick(t)` and `when(t)` name a time on the axis and in a sentence. `picked(t)` gets a period that is clicked. */
  constructor({ title, tick, when, tickSteps, picked }) {
    const box = h("div", { className: "plot", ariaHidden: true });
    this.element = h("figure", {}, h("figcaption", {}, h("b", {}, title), this.#caption), box);
    this.#when = when;
    const axis = {
      stroke: "#5d6a7d",
      font: "11px system-ui, sans-serif",
      grid: { stroke: "#e9edf3", width: 1 },
      ticks: { show: false },
    };
    const steps = { paths: uPlot.paths.stepped({ align: 1 }), points: { show: false } };
    const options = {
      width: 300,
      height: HEIGHT_PX,
      padding: [8, 18, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false }, points: { show: false } },
      scales: { y: { range: (_, __, most) => [0, Math.max(1, most ?? 0)] } },
      axes: [
        {
          ...axis,
          size: 24,
          space: 44 + 20 * (tickSteps.length > 1),
          incrs: tickSteps,
          values: (_, times) => times.map(tick),
        },
        { ...axis, size: 36, space: 22, incrs: WHOLE_NUMBERS },
      ],
      series: [{}, { ...steps, fill: "#7140b830", width: 0 }, { ...steps, fill: "#7140b8c0", width: 0 }],
      hooks: { setCursor: [() => this.#describe()] },
    };
    this.#plot = new uPlot(options, [[], [], []], box);
    box.addEventListener("click", () => this.#pointed && picked(this.#pointed.t));
    new ResizeObserver(
      () => box.clientWidth && this.#plot.setSize({ width: box.clientWidth, height: HEIGHT_PX }),
    ).observe(box);
  }

  get #pointed() {
    const period = this.#periods?.[this.#plot?.cursor.idx ?? -1];
    return period?.t < gatewayNow() ? period : null;
  }

  /** `periods` are as the API gives them, or null while they are awaited. The last ends at `until`. */
  show(periods, until) {
    if (periods === this.#periods) return;
    this.#periods = periods;
    const closed = periods?.length ? [...periods, { ...periods.at(-1), t: until }] : [];
    this.#plot.setData(["t", "peak", "mean"].map((field) => closed.map((period) => period[field])));
    const [fullest] = [...(periods ?? [])].sort((a, b) => b.mean - a.mean || b.peak - a.peak);
    this.#summary = !periods ? "" : fullest?.peak ? `Fullest from ${this.#sentence(fullest)}` : "No visit is stored.";
    this.#describe();
  }

  #sentence({ t, mean, peak }) {
    return `${this.#when(t)}: ${mean.toFixed(1)} on average, up to ${counted(peak, "device")}`;
  }

  #describe() {
    setText(this.#caption, this.#pointed ? this.#sentence(this.#pointed) : this.#summary);
  }
}
