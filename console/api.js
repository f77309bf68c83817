// Asks the gateway's read API. An error has the gateway's sentence, and a status unless nothing answered.

const TIMEOUT_MS = 4000;
const RETRY_MS = 5000;

export const BUILDINGS = "api/v1/buildings";

/** Parameters that are null are left out, and a list repeats its parameter. */
export function url(building, path, parameters = {}) {
  const pairs = Object.entries(parameters).flatMap(([name, value]) => [value ?? []].flat().map((one) => [name, one]));
  return `api/v1/${encodeURIComponent(building)}/${path}${pairs.length ? "?" : ""}${new URLSearchParams(pairs)}`;
}

export async function get(address, signal = AbortSignal.timeout(TIMEOUT_MS)) {
  const response = await fetch(address, { signal }).catch(() => null);
  const answer = await response?.json().catch(() => undefined);
  if (response?.ok && answer !== undefined) return answer;
  const message = answer?.message ?? "the gateway does not answer";
  throw Object.assign(new Error(`${message[0].toUpperCase()}${message.slice(1)}.`), { status: response?.status });
}

/** One question of a view, which asks it each time that it is shown. Only a new or an outdated one is sent. */
export class Query {
  /** Null until the answer to the current address has come. */
  data = null;
  error = "";
  #address = null;
  #pending = null;
  #answeredAt = 0;
  #onAnswer;

  constructor(onAnswer) {
    this.#onAnswer = onAnswer;
  }

  ask(address, freshMs = Infinity) {
    const outdated = !this.#pending && performance.now() - this.#answeredAt > (this.error ? RETRY_MS : freshMs);
    if (address !== this.#address) this.drop();
    if (address !== this.#address || outdated) this.#send(address);
    return this.data;
  }

  drop() {
    this.#pending?.abort();
    [this.data, this.error, this.#address, this.#pending] = [null, "", null, null];
  }

  async #send(address) {
    const request = new AbortController();
    [this.#address, this.#pending] = [address, request];
    const outcome = await get(address, request.signal).then(
      (data) => ({ data, error: "" }),
      (error) => ({ error: error.message }),
    );
    if (request.signal.aborted) return;
    Object.assign(this, outcome);
    [this.#pending, this.#answeredAt] = [null, performance.now()];
    this.#onAnswer();
  }
}
