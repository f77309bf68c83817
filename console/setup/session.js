// The building that is being set up, as the database has it, and the changes to it.

import { get, post, url } from "./api.js";

export class Session {
  buildings = [];
  id = null;
  /** With its `version` and `floors`. */
  building = null;
  floorId = null;
  canUndo = false;
  device = localStorage.fpbpDevice ?? "";
  #onChange;
  #round = 0;

  /** `say(text, kind)` tells the operator; `onChange()` is called when another version or floor is to be shown. */
  constructor(say, onChange) {
    this.say = say;
    this.#onChange = onChange;
  }

  get floor() {
    return this.building?.floors.find((floor) => floor.id === this.floorId) ?? this.building?.floors[0] ?? null;
  }

  url(...parts) {
    return url("buildings", this.id, ...parts);
  }

  pictureUrl(kind) {
    return `${this.url(kind, this.building.floors.indexOf(this.floor))}?v=${this.building.version}`;
  }

  async choose(id, floorId) {
    this.buildings = await get(url("buildings"));
    this.id = (this.buildings.find((building) => building.id === id) ?? this.buildings[0])?.id ?? null;
    Object.assign(this, { floorId, building: null, canUndo: false });
    await this.refresh();
    if (!this.building) this.#onChange();
  }

  async refresh() {
    if (this.id === null) return;
    const round = ++this.#round;
    const { revision, canUndo } = await get(this.url("revision"));
    const building = revision === this.building?.version ? this.building : await get(this.url());
    if (round !== this.#round) return;
    const changed = building !== this.building;
    Object.assign(this, { building, canUndo });
    if (changed) this.#onChange();
  }

  /** Runs `work` and says what went wrong, if anything. True if nothing did. */
  async attempt(work, waiting = "") {
    this.say(waiting, "busy");
    try {
      this.say((await work()) ?? "");
      return true;
    } catch (error) {
      this.say(error.message, "error");
      return false;
    }
  }

  /** Posts a change to the version that is on the screen. */
  change(leaf, body, waiting) {
    return this.attempt(async () => {
      try {
        return (await post(this.url(leaf), { revision: this.building.version, ...body })).join("\n");
      } finally {
        await this.refresh().catch(() => {});
      }
    }, waiting);
  }

  edit(type, values) {
    return this.change("edits", { edit: { type, floor: this.floor.id, ...values } });
  }
}
