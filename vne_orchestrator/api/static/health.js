// The header and the notices under it: what the page shows, and whether that is current.

import { byId, html, patch } from "./dom.js";
import { count, figure, isHost, moment, sentence } from "./terms.js";

const AWAY = {
  database: "The database is away. Networks cannot be read or changed.",
  controller: "The controller is away. Switches keep their rules, but nothing is placed or repaired.",
  cloud: "The cloud is away. No VM is built or moved.",
};

const PAUSED = {
  all: "All removals are paused. See vne removals show.",
  inferred: "Removals that nobody asked for are paused. See vne removals show.",
};

let lastHeard = null;

/** `errors` maps what was asked for to the error that came instead, if any. */
export function showHealth({ health, errors, substrate, setAside }) {
  const silent = Boolean(errors.health);
  const notices = silent ? [silence(errors.health)] : [...troubles(health, errors, substrate), ...kept(setAside)];
  if (health && !silent) lastHeard = new Date().toISOString();
  patch(byId("notices"), notices.map((text) => html("p", { class: "notice" }, text)));
  patch(byId("liveness"), silent ? "✕ Not connected" : notices.length ? "▲ Impaired" : "● Live");
  patch(byId("summary"), substrate && summary(substrate));
  document.querySelector("main").classList.toggle("stale", silent || Boolean(errors.networks));
  byId("substrate").classList.toggle("stale", silent || Boolean(errors.substrate));
}

export function showSignedOut() {
  patch(byId("notices"));
  patch(byId("summary"));
  patch(byId("liveness"), "Signed out");
}

function silence(error) {
  const cause = error.status ? ` (${error.message})` : "";
  return [`The daemon does not answer${cause}. `, lastHeard && ["This is the state at ", moment(lastHeard), ". "], "Trying again…"];
}

function troubles(health, errors, substrate) {
  const away = Object.keys(AWAY).filter((system) => health?.[system] === false);
  const unexplained = ["networks", "substrate"].filter(
    (name) => errors[name] && !(errors[name].status === 503 && away.length),
  );
  return [
    ...away.map((system) => AWAY[system]),
    ...standstills(health ?? {}),
    ...unexplained.map((name) => `Cannot read the ${name}: ${errors[name].message}.`),
    ...(errors.substrate ? [] : (substrate?.warnings ?? [])).map((text) => `${sentence(text)}.`),
  ];
}

function standstills({ engine, last_pass_age: age, removals_paused: paused, fabric_taken: taken }) {
  const since = typeof age === "number" ? ` Its last good pass was ${Math.round(age)} s ago.` : "";
  return [
    engine === false && `The engine is not working, so nothing is placed or repaired.${since}`,
    PAUSED[paused],
    taken && "The fabric belongs to another deployment, so no rule is changed. See vne-manage fabric take-over.",
  ].filter(Boolean);
}

function kept(items) {
  const waiting = (items ?? []).filter((item) => !item.deleting);
  if (!waiting.length) return [];
  const servers = count(waiting.flatMap((item) => item.servers).length, "server");
  return [`${count(waiting.length, "item is", "items are")} set aside, with ${servers}. See vne set-aside list.`];
}

function summary({ nodes, links }) {
  const hosts = nodes.filter(isHost);
  const total = (amount) => hosts.reduce((sum, host) => sum + amount(host), 0);
  return [
    count(nodes.length - hosts.length, "switch", "switches"),
    count(hosts.length, "host"),
    count(links.length, "link"),
    `${figure(total((host) => host.used.cpu))} of ${count(total((host) => host.cpu), "vCPU")} booked`,
  ].join(" · ");
}
