// The chosen network: its state, VMs, paths, traffic and events.

import { NETWORKS, call, listing } from "./api.js";
import { byId, html, patch, table } from "./dom.js";
import { nodeButton } from "./inspector.js";
import { Poll } from "./poll.js";
import { badge, count, explanation, figure, moment, writtenOut } from "./terms.js";

const MOST_EVENTS = 50;

const section = (title, ...content) => html("div", {}, html("h3", {}, title), content);
const aside = (...content) => html("p", { class: "quiet" }, content);

/** Each virtual link with its paths, and each LAN with its tree. Tenants are not told any. */
export function pathsSection(embedding) {
  if (!embedding?.links?.length && !embedding?.lans?.length) return null;
  const way = (path) => path.nodes.join(" → ");
  const rows = embedding.links.map(({ source, target, paths, backup }) => [
    `${source} – ${target}`,
    [
      paths.length ? paths.map((path) => html("p", {}, way(path))) : html("p", { class: "bad" }, "no path"),
      backup && aside(`backup: ${way(backup)}`),
    ],
  ]);
  const branch = ({ nodes, bandwidth }) => html("p", {}, `${nodes.join(" – ")}: ${figure(bandwidth)} Mbit/s`);
  const trees = (embedding.lans ?? []).map(({ id, branches }) => [`LAN ${id}`, branches.map(branch)]);
  return section("Paths", table(["Link", "Path"], [...rows, ...trees]));
}

export class Details {
  #id = null;
  #network = null;
  #events = [];
  #traffic = null;
  #trafficError = null;
  #error = null;
  #polls;
  #starting;

  /** `changed` gets the network each time that it is read, and null once it is gone. */
  constructor(changed) {
    const path = (rest = "") => `${NETWORKS}/${encodeURIComponent(this.#id)}${rest}`;
    const read = () =>
      Promise.all([call(path()), listing(path("/events"), "events", { marker: this.#events.at(-1)?.id ?? 0 })]);
    const state = new Poll(read, (answer, error) => {
      this.#error = error;
      if (answer) {
        this.#network = answer[0];
        this.#events = [...this.#events, ...answer[1]].slice(-MOST_EVENTS);
        changed(this.#network);
      } else if (error.status === 404) {
        this.#stop();
        changed(null);
      }
      this.#render();
    });
    const traffic = new Poll(
      () => call(path("/traffic")),
      (answer, error) => {
        [this.#traffic, this.#trafficError] = [answer?.links, error];
        this.#render();
      },
    );
    this.#polls = [state, traffic];
  }

  /** `known` is what the list has of the network, to show until the daemon answers. */
  follow(id, known) {
    this.#stop();
    [this.#id, this.#network, this.#events] = [id, known, []];
    this.#traffic = this.#trafficError = this.#error = null;
    byId("details").hidden = !id;
    if (!id) return;
    this.#render();
    // Measuring holds one of the daemon's threads, so running down the list must not start any.
    this.#starting = setTimeout(() => this.#polls.forEach((poll) => poll.start()), 150);
  }

  #stop() {
    clearTimeout(this.#starting);
    for (const poll of this.#polls) poll.stop();
  }

  #render() {
    const network = this.#network;
    if (this.#error?.status === 404) {
      patch(byId("details"), html("h2", {}, network?.name), aside("This network does not exist any more."));
    } else if (!network) {
      patch(byId("details"), aside(this.#error?.message ?? "Loading…"));
    } else {
      patch(
        byId("details"),
        heading(network, this.#error),
        vmsSection(network),
        this.#trafficSection(network),
        pathsSection(network.embedding),
        eventsSection(this.#events),
      );
    }
  }

  #trafficSection({ request, embedding }) {
    const { links, lans } = writtenOut(request);
    if (!links.length && !lans.length) return null;
    const key = (source, target, lan) => JSON.stringify([source, target, lan ?? null]);
    const measured = new Map(this.#traffic?.map((row) => [key(row.source, row.target, row.lan), row]));
    const rate = (value) => (typeof value === "number" ? figure(value) : "–");
    const dropped = (value) => html("span", { class: value ? "bad" : "" }, rate(value));
    const row = (source, target, bandwidth, lan) => {
      const found = measured.get(key(source, target, lan));
      const drops = [found?.drop_rate, found?.queue_drop_rate].map(dropped);
      return [`${source} → ${target}`, figure(bandwidth), rate(found?.rate), ...drops];
    };
    const bothWays = (one, other, ...terms) => [row(one, other, ...terms), row(other, one, ...terms)];
    const rows = [
      ...links.flatMap(({ source, target, bandwidth }) => bothWays(source, target, bandwidth)),
      ...lans.flatMap(({ id, nodes, bandwidth }) => nodes.flatMap((node) => bothWays(node, id, bandwidth, id))),
    ];
    return section(
      "Traffic, in Mbit/s",
      table(["Direction", embedding?.accepted ? "Reserved" : "Asked", "Measured", "Meter drops", "Queue drops"], rows, 1),
      this.#trafficError && aside(`Not measured: ${this.#trafficError.message}.`),
    );
  }
}

function heading(network, error) {
  const { name, status, reason, update_refusal: refusal, vlan, expires_at: expiry } = network;
  return html(
    "div",
    {},
    html("div", { class: "bar" }, html("h2", {}, name), badge(status)),
    aside(network.id),
    aside("Created ", moment(network.created_at), expiry && [", expires ", moment(expiry)], vlan && `, VLAN ${vlan}`),
    error && html("p", { class: "notice" }, `Not up to date: ${error.message}.`),
    reason && explanation(reason),
    refusal && section("The latest update was refused", explanation(refusal)),
  );
}

function vmsSection({ request, vms, addresses, embedding }) {
  // As maps, since a VM may be called "constructor".
  const [sizes, ips, hosts] = [vms, addresses, embedding?.nodes ?? {}].map((o) => new Map(Object.entries(o)));
  const rows = writtenOut(request).nodes.map((node) => {
    const { flavor, cpu, ram, address6 } = sizes.get(node.id) ?? node;
    const size = flavor ?? `${count(cpu, "vCPU")}${ram ? `, ${figure(ram / 1024)} GiB` : ""}`;
    const host = hosts.has(node.id) ? [nodeButton(hosts.get(node.id), node.id)] : [];
    return [node.id, size, [ips.get(node.id) ?? "–", address6 && aside(address6)], ...host];
  });
  return section("VMs", table(["Name", "Size", "Address", ...(hosts.size ? ["Host"] : [])], rows));
}

function eventsSection(events) {
  const rows = events
    .toReversed()
    .map(({ time, kind, detail }) => [moment(time), [html("b", {}, kind.replaceAll("_", " ")), " ", detail]]);
  return rows.length > 0 && section("Latest events", table(["Time", "Event"], rows));
}
