// Calls to the API, with the token. Paths are relative, so a proxy may add a prefix.

const TOKEN = "vne-token";
const PATIENCE_MS = { GET: 15_000, POST: 120_000 };

/** For so long nothing is said of a daemon that is too busy. */
export const BUSY_MS = 60_000;
export const NETWORKS = "v1/virtual-networks";

/** Status 0 means that the daemon did not answer. */
export class ApiError extends Error {
  constructor(status, detail, retryMs = 0) {
    super(detail);
    this.status = status;
    /** Not 0 if the daemon was too busy to begin: the time after which to ask again. */
    this.retryMs = retryMs;
  }
}

export const token = {
  get: () => sessionStorage.getItem(TOKEN),
  set: (value) => sessionStorage.setItem(TOKEN, value),
  forget: () => sessionStorage.removeItem(TOKEN),
};

export async function call(path, { method = "GET", headers = {}, body } = {}) {
  let response, answer;
  try {
    response = await fetch(`../${path}`, {
      method,
      body,
      headers: token.get() ? { ...headers, "X-Auth-Token": token.get() } : headers,
      cache: "no-store",
      redirect: "error",
      signal: AbortSignal.timeout(PATIENCE_MS[method]),
    });
    answer = await response.json();
  } catch {
    if (!response || response.ok) throw new ApiError(0, "the daemon does not answer");
  }
  // An unhealthy daemon answers 503, with the usual document.
  if (response.ok || (path === "healthcheck" && answer && "database" in answer)) return answer;
  const detail = answer?.errors?.[0]?.detail ?? `HTTP ${response.status} ${response.statusText}`;
  const busy = answer?.errors?.[0]?.code === "vne.too_busy";
  const seconds = Math.max(Number(response.headers.get("Retry-After")) || 1, 1);
  throw new ApiError(response.status, detail, busy ? 1000 * seconds : 0);
}

/** A call that is repeated while the daemon is too busy for it. */
export async function insist(path, options) {
  const deadline = performance.now() + BUSY_MS;
  for (;;) {
    try {
      return await call(path, options);
    } catch (error) {
      if (!error.retryMs || performance.now() + error.retryMs > deadline) throw error;
      await new Promise((resolve) => setTimeout(resolve, error.retryMs));
    }
  }
}

/** Every page of a listing. Only a link's query is followed, so the token goes nowhere else. */
export async function listing(path, key, parameters = {}) {
  const items = [];
  let query = `?${new URLSearchParams({ limit: 1000, ...parameters })}`;
  while (query) {
    const page = await call(path + query);
    items.push(...page[key]);
    const next = page.links.find((link) => link.rel === "next");
    query = next && new URL(next.href).search;
  }
  return items;
}
