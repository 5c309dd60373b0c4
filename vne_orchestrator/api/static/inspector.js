// The substrate in words: finding a node, its figures and links, and the parts that are not up or scarce.

import { byId, html, onPress, patch, table } from "./dom.js";
import { MARKS, RESOURCES, badge, byName, count, figure, isHost, stateOf } from "./terms.js";

const MOST_FAULTS = 50;
const MOST_SCARCE = 5;

export const nodeButton = (name, key = name) =>
  html("button", { type: "button", class: "plain", "data-node": name, "data-key": key }, name);

export class Inspector {
  #map;
  #substrate = null;
  #names = [];
  #chosen = null;

  /** `filterNetworks` gets the name of a node whose networks the user wants listed. */
  constructor(map, filterNetworks) {
    this.#map = map;
    onPress(byId("map"), "node", (name) => this.#choose(name));
    onPress(byId("map"), "link", (id) => this.#choose(this.#substrate.links.find((l) => l.id === id).source));
    for (const id of ["inspector", "faults", "scarce", "side"]) onPress(byId(id), "node", (name) => this.#reveal(name));
    onPress(byId("inspector"), "close", () => this.#close());
    onPress(byId("inspector"), "networks", filterNetworks);
    byId("substrate").addEventListener("keydown", (event) => event.key === "Escape" && this.#close());
    byId("map").addEventListener("keydown", (event) => this.#step(event));
    const find = byId("find");
    find.addEventListener("input", () => find.setCustomValidity(""));
    find.addEventListener("change", () => this.#names.includes(find.value) && this.#reveal(find.value));
    find.addEventListener("keydown", (event) => event.key === "Enter" && this.#search(find));
  }

  show(substrate) {
    this.#substrate = substrate;
    this.#names = substrate.nodes.map((node) => node.id).sort(byName);
    patch(byId("node-names"), this.#names.map((value) => html("option", { value })));
    const faults = [...substrate.nodes, ...substrate.links].filter((part) => part.status !== "UP");
    const more = faults.length - MOST_FAULTS;
    patch(byId("faults"), faults.slice(0, MOST_FAULTS).map(faultButton), more > 0 && `and ${more} more`);
    const scarce = substrate.scarce.slice(0, MOST_SCARCE).map((part) => scarceButton(part, substrate.links));
    patch(byId("scarce"), scarce.length > 0 && html("span", { class: "quiet" }, "More capacity would admit most at"), scarce);
    this.#render();
  }

  #search(input) {
    const wanted = input.value.trim().toLowerCase();
    if (!wanted) return;
    const found =
      this.#names.find((name) => name.toLowerCase() === wanted) ??
      this.#names.find((name) => name.toLowerCase().includes(wanted));
    input.setCustomValidity(found ? "" : "No switch or host has this in its name.");
    if (input.reportValidity()) this.#reveal(found);
  }

  #step({ key, ctrlKey, metaKey }) {
    const step = { n: 1, p: -1 }[key.toLowerCase()];
    if (!step || ctrlKey || metaKey) return;
    const index = this.#names.indexOf(this.#chosen);
    this.#reveal(this.#names.at(index < 0 ? Math.min(step, 0) : (index + step) % this.#names.length));
  }

  #reveal(name) {
    if (!this.#names.includes(name)) return;
    this.#map.viewport.reveal(this.#node(name).spot);
    this.#choose(name);
  }

  #choose(name) {
    const { viewport } = this.#map;
    const high = name && viewport.project(this.#node(name).spot).y < viewport.height / 2;
    byId("inspector").classList.toggle("low", Boolean(high));
    this.#chosen = name;
    this.#map.choose(name);
    this.#render();
    patch(byId("announcement"), name);
  }

  #close() {
    if (byId("inspector").contains(document.activeElement)) byId("map").focus();
    this.#choose(null);
  }

  #node(name) {
    return this.#substrate?.nodes.find(({ id }) => id === name);
  }

  #render() {
    const node = this.#node(this.#chosen);
    byId("inspector").hidden = !node;
    if (node) patch(byId("inspector"), description(node, this.#substrate.links));
  }
}

function faultButton(part) {
  const name = part.source ? `${part.source} – ${part.target}` : part.id;
  const state = stateOf(part);
  return html(
    "button",
    { class: state === "down" ? "bad" : "warn", "data-node": part.source ?? part.id, "data-key": part.id },
    `${MARKS[state]} ${name} ${part.status}`,
  );
}

function scarceButton({ id, resource, scarcity }, links) {
  const link = resource === "bandwidth" && links.find((each) => each.id === id);
  return html(
    "button",
    { "data-node": link ? link.source : id, "data-key": `${id} ${resource}` },
    `${link ? `${link.source} – ${link.target}` : `${id} ${resource}`} ${scarcity.toFixed(2)}`,
  );
}

function description(node, allLinks) {
  const far = (link) => (link.source === node.id ? link.target : link.source);
  const links = allLinks.filter((link) => [link.source, link.target].includes(node.id));
  const rows = links
    .sort((a, b) => byName(far(a), far(b)))
    .map((link) => [
      nodeButton(far(link), link.id),
      badge(link.status),
      `${figure(link.used)} of ${figure(link.bandwidth)}`,
    ]);
  const kind = isHost(node) ? ["Host", node.zone && `zone ${node.zone}`] : ["Switch", node.dpid];
  const booked = Object.entries(RESOURCES)
    .filter(([resource]) => resource in node)
    .map(([r, unit]) => html("p", {}, `${figure(node.used[r])} of ${figure(node[r])} ${unit} booked`));
  const close = html("button", { "data-close": "", "data-key": "close" }, "Close");
  return [
    html("div", { class: "bar" }, html("h3", {}, node.id), badge(node.status), close),
    html("p", { class: "quiet" }, kind.filter(Boolean).join(", ")),
    html("div", {}, booked),
    html("button", { class: "plain", "data-networks": node.id, "data-key": "networks" }, "List its networks"),
    table([count(rows.length, "link"), "State", "Mbit/s booked"], rows, 2),
  ];
}
