// A table of any length that can be sorted, and worked with the arrow keys. Only the rows near the view exist.

import { h, setText, showEach } from "../dom.js";
import { byText } from "../words.js";

const SPARE_ROWS = 100; // above and below those in view
const PAGE_ROWS = 10;

export class Table {
  #columns;
  #options;
  #headers;
  #body = h("tbody");
  #grid;
  #given = [];
  #items = [];
  #sorted = null;
  #descending = false;
  #activeKey = null;
  #chosenKey = null;

  /**
   * A column has a `title` and `text(item)`. It may have `order(item)`, a text or number to sort by, and
   * `decorate(cell, item)`. `options` are the `id`, a `label`, `key(item)` and `pick(item)`.
   */
  constructor(columns, options) {
    [this.#columns, this.#options] = [columns, options];
    this.#headers = columns.map((column) => {
      const sort = h("button", { type: "button", onclick: () => this.#sortBy(column) }, column.title);
      return h("th", { scope: "col" }, sort);
    });
    const head = h("thead", {}, h("tr", {}, ...this.#headers));
    this.#grid = h("table", { id: options.id, role: "grid", ariaLabel: options.label, tabIndex: 0 }, head, this.#body);
    this.element = h("div", { className: "table", tabIndex: -1, onscroll: () => this.#draw() }, this.#grid);
    this.#grid.addEventListener("keydown", (event) => event.target === this.#grid && this.#onKey(event));
    this.#grid.addEventListener("focus", () => this.#grid.matches(":focus-visible") && this.#move(0));

    // The rows change under the pointer: take the one that was pressed, not the one there at release.
    let pressed;
    this.#body.addEventListener("pointerdown", (event) => {
      pressed = event.target.closest("tr")?.item;
    });
    this.#body.addEventListener("click", (event) =>
      this.#pick(event.detail ? pressed : event.target.closest("tr")?.item),
    );
  }

  /** The items stay in their order until a column is chosen to sort by. */
  show(items, chosenKey = null) {
    [this.#given, this.#chosenKey] = [items, chosenKey];
    this.#items = this.#sorted ? this.#inOrder(items) : items;
    this.#draw();
  }

  toTop() {
    this.#activeKey = null;
    this.element.scrollTop = 0;
  }

  enter() {
    this.#grid.focus();
    this.#move(0);
  }

  /** Whether there was one. */
  pickFirst() {
    this.#pick(this.#given[0]);
    return this.#given.length > 0;
  }

  #pick(item) {
    if (!item) return;
    this.#activeKey = this.#options.key(item);
    this.#options.pick(item);
  }

  #sortBy(column) {
    [this.#descending, this.#sorted] = [column === this.#sorted && !this.#descending, column];
    for (const [index, header] of this.#headers.entries()) {
      header.ariaSort = this.#columns[index] === column ? (this.#descending ? "descending" : "ascending") : null;
    }
    this.toTop();
    this.show(this.#given, this.#chosenKey);
  }

  /** Empty cells come last either way. */
  #inOrder(items) {
    const [order, sign] = [this.#sorted.order ?? this.#sorted.text, this.#descending ? -1 : 1];
    const empty = (value) => value === null || value === "";
    const compare = (a, b) => {
      if (empty(a) || empty(b)) return empty(a) - empty(b);
      return sign * (typeof a === "number" ? a - b : byText(a, b));
    };
    const pairs = items.map((item) => [order(item), item]);
    return pairs.sort(([a], [b]) => compare(a, b)).map(([, item]) => item);
  }

  get #activeIndex() {
    return this.#items.findIndex((item) => this.#options.key(item) === this.#activeKey);
  }

  get #rowPx() {
    return Number.parseFloat(getComputedStyle(this.element).getPropertyValue("--row")) || 1;
  }

  #onKey(event) {
    const all = this.#items.length;
    const step = { ArrowDown: 1, ArrowUp: -1, PageDown: PAGE_ROWS, PageUp: -PAGE_ROWS, End: all, Home: -all }[
      event.key
    ];
    if (event.key === "ArrowUp" && this.#activeIndex <= 0) document.getElementById("search").focus();
    else if (step) this.#move(step);
    else if (event.key === "Enter" || event.key === " ") this.#pick(this.#items[this.#activeIndex]);
    else return;
    event.preventDefault();
  }

  #move(step) {
    if (!this.#items.length) return;
    const index = Math.max(0, Math.min(this.#items.length - 1, this.#activeIndex + step));
    const [box, top] = [this.element, index * this.#rowPx];
    const bottom = top + this.#rowPx + this.#grid.tHead.offsetHeight;
    this.#activeKey = this.#options.key(this.#items[index]);
    box.scrollTop = Math.min(top, Math.max(box.scrollTop, bottom - box.clientHeight));
    this.#draw();
  }

  #draw() {
    const [rowPx, all, active] = [this.#rowPx, this.#items.length, this.#activeIndex];
    const count = Math.ceil(innerHeight / rowPx) + 2 * SPARE_ROWS;
    const first = Math.max(0, Math.min(all - count, Math.floor(this.element.scrollTop / rowPx) - SPARE_ROWS));
    const rowId = (index) => `${this.#options.id}-${index}`;
    Object.assign(this.#body.style, { height: `${all * rowPx}px`, paddingTop: `${first * rowPx}px` });
    this.#grid.ariaRowCount = all + 1;
    this.#grid.setAttribute("aria-activedescendant", active < 0 ? "" : rowId(active));
    const make = () => h("tr", {}, ...this.#columns.map(() => h("td")));
    showEach(this.#body, this.#items.slice(first, first + count), make, (row, item, offset) => {
      const index = first + offset;
      const ariaSelected = this.#options.key(item) === this.#chosenKey;
      Object.assign(row, { item, id: rowId(index), ariaRowIndex: index + 2, ariaSelected });
      row.classList.toggle("active", index === active);
      for (const [at, column] of this.#columns.entries()) {
        const cell = row.children[at];
        setText(cell, column.text(item) ?? "");
        cell.title = cell.textContent;
        column.decorate?.(cell, item);
      }
    });
  }
}
