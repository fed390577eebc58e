// Keeps the page current. The server draws everything; this asks for a newer page, and swaps what changed.
// A request is made only after the last one has ended, so a slow viewer queues nothing.

const PAUSE_MS = 2000;
const PATIENCE_MS = 8000;
const NEXT_PAUSE_MS = 10000;
const NEXT_SHOWN = 5;

const byId = (id) => document.getElementById(id);
const main = () => document.querySelector("main");
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const ask = (url, headers) => fetch(url, { headers, cache: "no-store", signal: AbortSignal.timeout(PATIENCE_MS) });

/** Each section as the server sent it, before the reader unfolded anything. */
const sent = new WeakMap();
let tag = null;
let heard = new Date();

function swap(page) {
  const [old, fresh] = [main(), page.querySelector("main")];
  const unfolded = [...old.querySelectorAll("details[open]")].map((details) => details.id);
  const focused = document.activeElement?.id;
  for (const section of fresh.children) sent.set(section, section.outerHTML);
  const parts = (main) => [main.dataset.state, main.dataset.next, ...[...main.children].map((one) => one.id)].join();
  if (parts(old) !== parts(fresh)) {
    old.replaceWith(fresh);
    document.querySelector("nav").replaceWith(page.querySelector("nav"));
    byId("spoken").textContent = fresh.querySelector("h1").textContent;
  } else {
    for (const section of fresh.querySelectorAll("section:not([data-scripted])")) {
      const shown = byId(section.id);
      if (sent.get(shown) !== sent.get(section)) shown.replaceWith(section);
    }
  }
  document.title = page.title;
  for (const id of unfolded) byId(id)?.setAttribute("open", "");
  if (focused) byId(focused)?.focus({ preventScroll: true });
}

function report(pulse, trouble = "") {
  byId("pulse").textContent = pulse;
  if (byId("trouble").textContent !== trouble) byId("trouble").textContent = trouble;
  byId("trouble").hidden = !trouble;
  document.body.dataset.link = trouble ? "lost" : "live";
}

async function refresh() {
  const response = await ask(location.pathname, tag ? { "If-None-Match": tag } : {});
  if (response.status !== 304) {
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (response.status >= 500 || !page.querySelector("main[data-state]")) throw new Error("not the page");
    swap(page);
    tag = response.headers.get("ETag");
  }
  heard = new Date();
  if (response.headers.get("Service-Ready") === "no") {
    report("Not ready", "The service answers, but is not ready to count. What you see may be out of date.");
  } else {
    report("Live");
  }
}

function element(kind, className, ...children) {
  const node = Object.assign(document.createElement(kind), { className });
  node.append(...children); // Strings become text, never markup.
  return node;
}

async function refreshNext() {
  const url = main().dataset.next;
  if (!url) return;
  const response = await ask(url);
  const pairs = response.ok ? await response.json() : [];
  if (main().dataset.next !== url) return;
  const rows = pairs.slice(0, NEXT_SHOWN).map(({ pair: [first, second], share }) => {
    const names = element("span", "name", element("bdi", "", first), " or ", element("bdi", "", second));
    return element("li", "", names, element("span", "figure", share < 0.01 ? "<1%" : `${Math.round(100 * share)}%`));
  });
  byId("next").querySelector("ol").replaceChildren(...rows);
  byId("next").hidden = !rows.length;
}

async function repeat(step, ms, onFailure) {
  for (;;) {
    await step().catch(onFailure);
    await pause(ms);
  }
}

repeat(refresh, PAUSE_MS, () =>
  report("Not live", `Lost the service. This is how things stood at ${heard.toLocaleTimeString()}. Still trying.`),
);
repeat(refreshNext, NEXT_PAUSE_MS, () => byId("next")?.setAttribute("hidden", ""));
