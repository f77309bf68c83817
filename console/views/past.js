// What the views of the past have in common.

import { fillSelect, h, say, setValue } from "../dom.js";
import { clockTime, dayAndHour, dayOf, duration, gatewayNow } from "../time.js";
import { byText } from "../words.js";

const HISTORY_OFF =
  "History is off, so nothing new is stored. To turn it on, start the gateway with “fpbp serve --history-days 30”, or set FPBP_HISTORY_DAYS.";
/** How long an answer about a span that has not ended is shown before it is asked for again. */
export const freshMs = ({ until }) => (until > gatewayNow() ? 15000 : Infinity);
export const MOST_VISITS = 5000;

export const chosenDay = (state) => state.day ?? dayOf(gatewayNow());
export const labelOf = (state, id) => state.devices.get(id)?.label ?? id;

/** Says how to turn history on, or else what went wrong with any of the questions. */
export function adviceLine(state) {
  const element = h("p", { className: "advice", role: "status" });
  const show = (...questions) =>
    say(element, questions.find((one) => one.error)?.error || (state.historyDays === 0 && HISTORY_OFF));
  return { element, show };
}

export function dayField({ state, change }) {
  const onchange = () => element.validity.valid && change({ day: element.value || null });
  const element = h("input", { type: "date", min: "2000-01-01", max: "2200-01-01", onchange });
  return { element, show: () => setValue(element, chosenDay(state)) };
}

/** Chooses the same device as a click on its dot does, or none. */
export function deviceField({ state }, choose) {
  const element = h("select", { onchange: () => choose(element.value || null) });
  let listed = "";
  function show() {
    const known = `${state.devices.size} ${state.followed} ${labelOf(state, state.followed)}`;
    if (known === listed) return;
    listed = known;
    const ids = [...new Set([...state.devices.keys(), state.followed])].filter((id) => id !== null);
    const options = ids.map((id) => [id, labelOf(state, id)]).sort(([, a], [, b]) => byText(a, b));
    fillSelect(element, [["", "Everyone"], ...options], state.followed);
  }
  return { element, show };
}

/** The columns that say when a visit was. `day()` is the one that needs no naming. */
export function visitColumns(day) {
  const when = (t) => (dayOf(t) === day() ? clockTime(t) : dayAndHour(t));
  const length = ({ entered, left }) => (left ?? gatewayNow()) - entered;
  return [
    { title: "From", text: ({ entered }) => when(entered), order: ({ entered }) => entered },
    { title: "Until", text: ({ left }) => (left === null ? "still there" : when(left)), order: ({ left }) => left },
    { title: "Stay", text: (visit) => duration(length(visit)), order: length },
  ];
}

export const visitKey = ({ device, entered }) => `${entered} ${device}`;
