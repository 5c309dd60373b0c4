// Asking again and again, without burdening the daemon.

import { BUSY_MS } from "./api.js";

const PAUSE_MS = 1500;
const LONGEST_PAUSE_MS = 10_000;

export class Poll {
  #run = 0;
  #timer;
  #busySince = null;

  /** `deliver` gets `(answer, null)` or `(null, error)`. */
  constructor(ask, deliver) {
    this.ask = ask;
    this.deliver = deliver;
  }

  /** Ask now. An answer to an earlier question that is still on its way is dropped. */
  async start() {
    this.stop();
    const run = this.#run;
    const began = performance.now();
    const outcome = await this.ask().then(
      (answer) => [answer, null],
      (error) => [null, error],
    );
    if (run !== this.#run) return;
    // The longer an answer takes, the more rarely it is asked for.
    const pause = Math.min(PAUSE_MS + 3 * (performance.now() - began), LONGEST_PAUSE_MS);
    const retryMs = outcome[1]?.retryMs ?? 0;
    this.#timer = setTimeout(() => this.#whenVisible(run), Math.max(pause, Math.min(retryMs, BUSY_MS)));
    this.#busySince = retryMs ? (this.#busySince ?? began) : null;
    if (!retryMs || began - this.#busySince >= BUSY_MS) this.deliver(...outcome);
  }

  stop() {
    this.#run += 1;
    clearTimeout(this.#timer);
  }

  #whenVisible(run) {
    if (run !== this.#run) return;
    if (!document.hidden) this.start();
    else document.addEventListener("visibilitychange", () => this.#whenVisible(run), { once: true });
  }
}
