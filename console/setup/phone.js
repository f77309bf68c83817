// Connecting a phone: QR codes for where its app sends, and for this page.

import { button, field, form, h, hint, input, row } from "../dom.js";
import { get, post, url } from "./api.js";
import { DevicePicker } from "./device.js";

const isLoopback = /^(localhost|127\.[\d.]+|\[::1\])$/.test(location.hostname);

export function phoneStep(session, _board, parent) {
  const picker = new DevicePicker(session);
  const name = input({ value: session.device || "my-phone" });
  const address = input({ type: "url", value: new URL(".", location.href).href });
  const [shown, reach] = [h("div", { className: "code" }), h("p", { className: "hint warning" })];

  function showCode(answer, text, ...more) {
    const link = input({
      value: answer.url,
      readOnly: true,
      ariaLabel: "Address in the code",
      onfocus: () => link.select(),
    });
    const onload = ({ target }) => target.scrollIntoView({ block: "start" });
    shown.replaceChildren(h("img", { src: answer.code, alt: "QR code", onload }), hint(text), link, ...more);
  }

  const revoke = (device) =>
    session.attempt(async () => {
      await post(url("revocations"), { device });
      shown.replaceChildren();
      return `Revoked the token of ${device}.`;
    });

  const invite = (replace) =>
    session.attempt(async () => {
      const device = name.value;
      try {
        const answer = await post(session.url("tokens"), { device, address: address.value, replace });
        localStorage.fpbpDevice = session.device = device;
        const advice =
          "Scan it, and paste the address into Sensor Logger's HTTP Push, or your own app. It is shown only now.";
        showCode(
          answer,
          advice,
          button("Revoke", () => revoke(device), "danger"),
        );
      } catch (error) {
        if (!error.message.includes("has a token already")) throw error;
        shown.replaceChildren(
          hint(`${device} has a token already.`),
          button("Revoke it and make another", () => invite(true), "danger"),
        );
      }
    });

  const pageCode = () =>
    session.attempt(async () => {
      showCode(
        await post(url("page-code"), { address: address.value }),
        "It opens this page, and holds the set-up token.",
      );
    });

  if (isLoopback) {
    get(url("address")).then(
      (found) => {
        if (found.address) address.value = found.address;
        else reach.textContent = "No phone can reach this gateway: start it with --http 0.0.0.0:8080 and FPBP_TOKEN.";
      },
      () => {},
    );
  }
  parent.append(
    form(
      () => invite(false),
      "Make its code",
      row(field("The phone's name", name), field("The gateway's address", address)),
      reach,
    ),
    button("Open this page on a phone", pageCode),
    shown,
    picker.element,
  );
  return { poll: () => picker.poll() };
}
