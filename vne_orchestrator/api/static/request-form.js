// Pasting a request, previewing it and submitting it. The daemon does all the parsing.

import { NETWORKS, insist } from "./api.js";
import { pathsSection } from "./details.js";
import { byId, html, patch, table } from "./dom.js";
import { nodeButton } from "./inspector.js";
import { explanation, percent } from "./terms.js";

// crypto.randomUUID is missing on plain HTTP.
const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

export class RequestForm {
  #text = byId("request-text");
  #key = newKey(); // the same until the text changes, so that a retry makes no second network
  #busy = false;
  #previewed;
  #created;

  constructor({ previewed, created }) {
    this.#previewed = previewed;
    this.#created = created;
    this.#text.addEventListener("input", () => {
      this.#key = newKey();
      this.#say();
      previewed(null);
    });
    byId("request").addEventListener("submit", (event) => {
      event.preventDefault();
      if (!this.#busy) this.#send(event.submitter.value === "preview");
    });
  }

  show(visible) {
    byId("request").hidden = !visible;
    this.#say();
  }

  #say(...content) {
    patch(byId("outcome"), content);
  }

  async #send(dryRun) {
    const key = this.#key;
    const isCurrent = () => key === this.#key && !byId("request").hidden;
    // The daemon reads JSON under this type too, and then names the line of a fault.
    const headers = { "Content-Type": "application/yaml", "Idempotency-Key": key };
    this.#busy = true;
    this.#previewed(null);
    this.#say(html("p", { class: "quiet" }, dryRun ? "Searching…" : "Submitting…"));
    try {
      const answer = await insist(`${NETWORKS}?dry_run=${dryRun}`, { method: "POST", headers, body: this.#text.value });
      if (!dryRun) {
        this.#key = newKey();
        this.#created(answer);
      } else if (isCurrent()) {
        this.#say(answer.accepted ? acceptance(answer) : refusal(answer));
        this.#previewed(answer);
      }
    } catch (error) {
      this.#say(html("p", { class: "notice bad" }, error.message));
      if (isCurrent()) this.#selectLine(Number(/^line (\d+):/.exec(error.message)?.[1]));
    } finally {
      this.#busy = false;
    }
  }

  #selectLine(number) {
    const lines = this.#text.value.split("\n");
    if (!(number <= lines.length)) return;
    const start = lines.slice(0, number - 1).reduce((sum, line) => sum + line.length + 1, 0);
    this.#text.focus();
    this.#text.setSelectionRange(start, start + lines[number - 1].length);
  }
}

function acceptance(decision) {
  const rows = Object.entries(decision.nodes ?? {}).map(([vm, host]) => [vm, nodeButton(host, vm)]);
  return [
    html("p", {}, html("b", { class: "good" }, "It fits now."), " Nothing is booked until you submit."),
    rows.length > 0 && table(["VM", "Host"], rows),
    pathsSection(decision),
  ];
}

function refusal({ reason, bandwidth_share: share }) {
  return [
    html("p", {}, html("b", { class: "bad" }, "It does not fit.")),
    explanation(reason),
    share > 0 && html("p", {}, `It would fit with ${percent(share)} of its bandwidth.`),
  ];
}
