// Choosing one of the devices that are sending, and saying how it is.

import { field, fillSelect, h, hint } from "../dom.js";
import { get } from "./api.js";

const SILENT_S = 12; // a tag may be reported only once in 5 s

export class DevicePicker {
  /** The chosen one's status, findings and loudest unlisted ids; null while it does not send. */
  chosen = null;
  #session;
  #select = h("select");
  #status = hint("");

  constructor(session) {
    this.#session = session;
    this.#select.onchange = () => (localStorage.fpbpDevice = session.device = this.#select.value);
    this.element = h("div", {}, field("Phone or tag", this.#select), this.#status);
  }

  async poll() {
    const session = this.#session;
    const { devices, chosen } = await get(`${session.url("devices")}?device=${encodeURIComponent(session.device)}`);
    if (!session.device && devices.length === 1) [session.device] = devices;
    const names = [...new Set([session.device, ...devices])];
    fillSelect(
      this.#select,
      names.map((name) => [name, name || "none"]),
      session.device,
    );
    this.chosen = chosen?.silentS < SILENT_S ? chosen : null;
    const faults = chosen?.findings.map((one) => ` ${one.message.replaceAll("`", "")}.`).join("");
    const silent = session.device ? "It is not sending." : "None is chosen. Connect one under Phone or Tags.";
    this.#status.textContent = this.chosen ? `It is sending: ${chosen.status}.${faults}` : silent;
    this.#status.classList.toggle("warning", Boolean(session.device) && (!this.chosen || Boolean(faults)));
  }
}
