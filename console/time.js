// The gateway's clock, and times as the viewer reads them. Moments are Unix seconds, and days are "2025-03-01".

let offsetS = 0;

/** On the gateway's clock, so that ages are right even if this computer's is not. */
export const gatewayNow = () => Date.now() / 1000 + offsetS;

export function setGatewayClock(t) {
  offsetS = t - Date.now() / 1000;
}

function formatter(options) {
  const { format } = new Intl.DateTimeFormat(undefined, options);
  return (t) => format(1000 * t);
}

const HOUR = { hour: "numeric", minute: "2-digit" };
export const hourMinute = formatter(HOUR);
export const clockTime = formatter({ ...HOUR, second: "2-digit" });
export const weekday = formatter({ weekday: "short" });
export const dayName = formatter({ weekday: "short", day: "numeric", month: "short" });
export const dayAndHour = formatter({ weekday: "short", day: "numeric", month: "short", ...HOUR });
export const fullTime = formatter({
  day: "numeric",
  month: "short",
  ...HOUR,
  second: "2-digit",
  timeZoneName: "short",
});
export const TIME_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone.replaceAll("_", " ");

/** As a field of the type `datetime-local` holds it. */
export function localText(t) {
  const date = new Date(1000 * Math.floor(t));
  return new Date(date - 60000 * date.getTimezoneOffset()).toISOString().slice(0, 19);
}

export const momentOf = (text) => new Date(text).getTime() / 1000;
export const dayOf = (t) => localText(t).slice(0, 10);

/** From the start of the first of `count` days to the end of the last, which is `day`. Not each has 24 hours. */
export function daySpan(day, count = 1) {
  const [since, until] = [1 - count, 1].map((shift) => {
    const date = new Date(`${day}T00:00`);
    return date.setDate(date.getDate() + shift) / 1000;
  });
  return { since, until };
}

export function duration(seconds) {
  if (seconds < 90) return `${Math.max(0, Math.round(seconds))} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  if (seconds < 36000) return `${(seconds / 3600).toFixed(1)} h`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

export const ago = (t) => (gatewayNow() - t < 5 ? "now" : `${duration(gatewayNow() - t)} ago`);
