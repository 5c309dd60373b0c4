// How amounts, use and states are put, in words and as class names.

import { html } from "./dom.js";

const FIGURE = new Intl.NumberFormat("en", { maximumFractionDigits: 3 });

export const byName = new Intl.Collator("en", { numeric: true }).compare;
export const figure = (amount) => FIGURE.format(amount);
export const count = (n, one, many = `${one}s`) => `${figure(n)} ${n === 1 ? one : many}`;
export const percent = (share) => (share > 0 && share < 0.01 ? "<1%" : `${Math.floor(share * 100 + 1e-9)}%`);
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function moment(timestamp) {
  const date = new Date(timestamp);
  const today = date.toDateString() === new Date().toDateString();
  const text = date.toLocaleString([], {
    dateStyle: today ? undefined : "medium",
    timeStyle: today ? "medium" : "short",
    hourCycle: "h23",
  });
  return html("time", { datetime: timestamp }, text);
}

export const RESOURCES = { cpu: "vCPUs", ram: "MiB of RAM", disk: "GiB of disk" };

export const isHost = (node) => "cpu" in node;

/** The booked share of a link, or of a host's scarcest resource. */
export function shareOf(part) {
  if ("bandwidth" in part) return part.bandwidth ? part.used / part.bandwidth : 0;
  const limited = Object.keys(RESOURCES).filter((resource) => part[resource]);
  return Math.max(0, ...limited.map((resource) => part.used[resource] / part[resource]));
}

export const useClass = (share) => `use-${(share > 0) + (share >= 0.5) + (share >= 0.8)}`;

const STATES = { UP: "up", DOWN: "down", NARROW: "down", DRAINED: "resting", DISABLED: "resting" };

export const stateOf = (part) => STATES[part.status] ?? "unsure";
export const MARKS = { down: "✕", resting: "‖", unsure: "?" };

const BADGES = {
  ACTIVE: ["good", "●"],
  UP: ["good", "●"],
  DEGRADED: ["warn", "▲"],
  REJECTED: ["bad", "✕"],
  ERROR: ["bad", "✕"],
  DOWN: ["bad", "✕"],
  NARROW: ["bad", "✕"],
};

export function badge(status) {
  const [tone, sign] = BADGES[status] ?? ["quiet", "○"];
  return html("span", { class: `status ${tone}` }, html("span", { "aria-hidden": true }, `${sign} `), status);
}

const OUTLOOKS = {
  never: "It would not fit even on an empty substrate.",
  not_now: "It does not fit beside what is booked now.",
  unproven: "The search found nothing, though a placement may exist.",
};

export const explanation = (reason) =>
  html(
    "div",
    { class: "notice" },
    html("p", {}, reason.detail),
    html("p", { class: "quiet" }, html("code", {}, reason.code)),
    html("p", { class: "quiet" }, OUTLOOKS[reason.outlook]),
  );

/** A request with a node for each VM, and its links and LANs between those. */
export function writtenOut({ nodes, links, lans = [] }) {
  const numbered = ({ id, count }) => Array.from({ length: count }, (_, index) => `${id}-${index + 1}`);
  const tiers = new Map(nodes.filter((node) => node.count).map((node) => [node.id, numbered(node)]));
  const ids = (name) => tiers.get(name) ?? [name];
  return {
    nodes: nodes.flatMap((node) => ids(node.id).map((id) => ({ ...node, id }))),
    links: links.flatMap((link) =>
      ids(link.source).flatMap((source) => ids(link.target).map((target) => ({ ...link, source, target }))),
    ),
    lans: lans.map((lan) => ({ ...lan, nodes: lan.nodes.flatMap(ids) })),
  };
}
