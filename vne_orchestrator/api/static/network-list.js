// The list of networks: one tab stop, in which the arrow keys choose.

import { byId, html, onPress, patch } from "./dom.js";
import { footprint } from "./map.js";
import { badge, byName, count, writtenOut } from "./terms.js";

/** `on:NODE` is exact, so that h1 does not also find the networks on h10. */
function matches(network, filter) {
  if (filter.startsWith("on:")) {
    const { guests, crossed } = footprint(network.embedding);
    const node = filter.slice(3).trim();
    return guests.has(node) || crossed.has(node);
  }
  const text = [network.name, network.status].join(" ").toLowerCase();
  const found = (word) =>
    text.includes(word) ||
    (word.length >= 7 && [network.id, network.project_id].some((id) => id.startsWith(word)));
  return filter.toLowerCase().split(/\s+/).every(found);
}

export class NetworkList {
  #list = byId("network-list");
  #filter = byId("filter");
  #networks = [];
  #shown = [];
  #chosen = null;
  #choose;

  constructor(choose) {
    this.#choose = choose;
    onPress(this.#list, "network", choose);
    this.#list.addEventListener("keydown", (event) => this.#key(event));
    this.#filter.addEventListener("input", () => this.#render());
    this.#filter.addEventListener("keydown", (event) => {
      if (!["Enter", "ArrowDown"].includes(event.key) || !this.#shown.length) return;
      event.preventDefault();
      this.#list.focus();
      choose(this.#shown[0].id);
    });
  }

  show(networks) {
    this.#networks = networks.toSorted((a, b) => byName(a.name, b.name) || byName(a.id, b.id));
    this.#render();
  }

  /** The chosen network is read more often than the whole list. */
  update(network) {
    if (JSON.stringify(network) === JSON.stringify(this.find(network.id))) return;
    this.show([...this.#networks.filter(({ id }) => id !== network.id), network]);
  }

  find(id) {
    return this.#networks.find((network) => network.id === id);
  }

  filterBy(text) {
    this.#filter.value = text;
    this.#filter.focus();
    this.#render();
  }

  mark(id) {
    byId(`network-${this.#chosen}`)?.setAttribute("aria-selected", false);
    this.#chosen = id;
    const row = byId(`network-${id}`);
    row?.setAttribute("aria-selected", true);
    row?.scrollIntoView({ block: "nearest" });
    this.#list.setAttribute("aria-activedescendant", row?.id ?? "");
  }

  #key(event) {
    const index = this.#shown.findIndex(({ id }) => id === this.#chosen);
    const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, End: Infinity, Home: -Infinity };
    if (event.key === "Escape") this.#choose(null);
    if (!(event.key in steps) || !this.#shown.length) return;
    event.preventDefault();
    this.#choose(this.#shown[Math.min(Math.max(index + steps[event.key], 0), this.#shown.length - 1)].id);
  }

  #render() {
    const [all, filter] = [this.#networks, this.#filter.value.trim()];
    this.#shown = all.filter((network) => matches(network, filter));
    const severalProjects = all.some((network) => network.project_id !== all[0].project_id);
    patch(this.#list, this.#shown.map((network) => this.#row(network, severalProjects)));
    const active = this.#shown.some(({ id }) => id === this.#chosen);
    this.#list.setAttribute("aria-activedescendant", active ? `network-${this.#chosen}` : "");
    const total = count(all.length, "network");
    const ailing = all.filter(({ status }) => ["DEGRADED", "ERROR"].includes(status)).length;
    patch(
      byId("network-count"),
      filter ? `${this.#shown.length} of ${total}` : all.length ? total : "No networks yet",
      !filter && ailing > 0 && html("span", { class: "warn" }, `, ${ailing} impaired`),
    );
  }

  #row({ id, name, status, request, project_id: project }, withProject) {
    const { nodes, links, lans } = writtenOut(request);
    const facts = [count(nodes.length, "VM"), count(links.length, "link")];
    if (lans.length) facts.push(count(lans.length, "LAN"));
    if (withProject) facts.push(`project ${project.slice(0, 8)}`);
    return html(
      "li",
      { id: `network-${id}`, role: "option", "aria-selected": id === this.#chosen, "data-network": id },
      html("span", { title: name }, name),
      badge(status),
      html("span", { class: "quiet" }, facts.join(", ")),
    );
  }
}
