// Joins the parts of the page. What the user may see is learnt from the API's refusals.

import { NETWORKS, call, listing } from "./api.js";
import { Details } from "./details.js";
import { byId } from "./dom.js";
import { showHealth, showSignedOut } from "./health.js";
import { Inspector } from "./inspector.js";
import { showLegend } from "./legend.js";
import { SubstrateMap } from "./map.js";
import { NetworkList } from "./network-list.js";
import { Poll } from "./poll.js";
import { RequestForm } from "./request-form.js";
import { askForToken, offerSignIn } from "./sign-in.js";

const main = document.querySelector("main");
const map = new SubstrateMap();
const list = new NetworkList(choose);
const inspector = new Inspector(map, (node) => list.filterBy(`on:${node}`));
const details = new Details((network) => {
  map.light(network?.embedding);
  if (network) list.update(network);
});
const form = new RequestForm({
  previewed: (decision) => map.light(decision),
  created(network) {
    list.update(network);
    choose(network.id);
    byId("network-list").focus();
  },
});

let session;

function choose(id) {
  history.replaceState(null, "", id ? `#${id}` : location.pathname);
  list.mark(id);
  form.show(!id);
  details.follow(id, list.find(id));
  map.light(list.find(id)?.embedding);
}

function chooseFromAddress() {
  choose(/^#([0-9a-f-]{36})$/.exec(location.hash)?.[1] ?? null);
}

async function readNetworks() {
  try {
    return await listing(NETWORKS, "virtual_networks", { all_projects: session.allProjects });
  } catch (error) {
    if (error.status !== 403 || !session.allProjects) throw error;
    session.allProjects = false;
    return readNetworks();
  }
}

function watch(name, ask, show) {
  return new Poll(ask, (answer, error) => {
    if (error?.status === 401) return signOut();
    session.errors[name] = error;
    if (answer) session[name] = answer;
    show?.(answer, error);
    showHealth(session);
  });
}

const polls = {
  health: watch("health", () => call("healthcheck")),
  networks: watch("networks", readNetworks, (networks) => {
    if (networks) list.show(networks);
    if (!main.hidden) return;
    main.hidden = false;
    chooseFromAddress();
  }),
  substrate: watch(
    "substrate",
    () => call("v1/substrate"),
    (substrate, error) => {
      if (substrate) {
        byId("substrate").hidden = false;
        map.show(substrate);
        inspector.show(substrate);
      } else if (error.status === 403) {
        byId("substrate").hidden = true;
        session.errors.substrate = session.substrate = null;
        polls.substrate.stop();
      }
    },
  ),
  setAside: watch(
    "setAside",
    async () => (await call("v1/set-aside")).set_aside,
    (_, error) => error?.status === 403 && polls.setAside.stop(),
  ),
};

function begin() {
  session = { allProjects: true, errors: {} };
  for (const poll of Object.values(polls)) poll.start();
}

/** The next token may be someone else's, so only the request being written is kept. */
function signOut() {
  for (const poll of Object.values(polls)) poll.stop();
  main.hidden = byId("substrate").hidden = true;
  details.follow(null);
  list.show([]);
  showSignedOut();
  askForToken();
}

byId("new-request").addEventListener("click", () => {
  choose(null);
  byId("request-text").focus();
});
window.addEventListener("hashchange", chooseFromAddress);
showLegend();
offerSignIn(begin);
begin();
