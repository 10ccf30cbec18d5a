// Asks the server for the page of the form's case, and swaps in its parts. The server does all the arithmetic.

(() => {
  const PAUSE_MS = 350;
  const POLL_MS = 500;
  const tab = String(Math.random());
  let version = byId("view").dataset.version;
  let request = new AbortController();
  let timer;
  let isFaulty = byId("trouble").childElementCount > 0;
  let address;

  function query() {
    const entries = [...new FormData(byId("case"))];
    return new URLSearchParams(entries.filter(([key, text]) => text || key === "name" || key === "value")).toString();
  }

  // Each case is an entry in the browser's history. One that is at fault gives way to the next.
  function record(search, isNew) {
    const url = `/${search && "?"}${search}${location.hash}`;
    history[isNew && !isFaulty && search !== address ? "pushState" : "replaceState"](history.state, "", url);
    address = search;
  }

  async function fetched(search, signal) {
    const response = await fetch(`/?${search}`, { signal, headers: { "X-Tab": tab } });
    const text = await response.text();
    if (!response.ok) throw new Error(text);
    return new DOMParser().parseFromString(text, "text/html");
  }

  // What was open stays open, and the keyboard stays where it was.
  function swap(page, id) {
    const [old, fresh] = [byId(id), page.getElementById(id)];
    if (!old || !fresh) return;
    for (const details of old.querySelectorAll("details[id]")) {
      const same = page.getElementById(details.id);
      if (same) same.open = details.open;
    }
    const stops = (part) => [...part.querySelectorAll("a, summary, input, select, button")];
    const active = document.activeElement;
    const alike = (other) => other.tagName === active.tagName && other.name === active.name && other.href === active.href;
    const place = stops(old).filter(alike).indexOf(active);
    const { scrollTop } = old;
    old.replaceWith(fresh);
    fresh.scrollTop = scrollTop;
    const next = stops(fresh).filter(alike)[place];
    next?.focus({ preventScroll: true });
    if (next?.matches("input")) next.setSelectionRange(active.selectionStart, active.selectionEnd);
  }

  // What the user is reading stays in its place in the window, though parts above it grow or shrink.
  function steadily(change) {
    const top = (part) => part.getBoundingClientRect().top;
    const reading = [...document.querySelectorAll("section, #workings .card")].findLast((part) => part.offsetParent && top(part) < 100);
    const before = reading && top(reading);
    change();
    if (reading && byId(reading.id)) scrollBy(0, top(byId(reading.id)) - before);
  }

  // Fields are replaced only if they must be, since the user may be in the middle of using one.
  function updateForm(page, isReplaced) {
    const [old, fresh] = [byId("case"), page.getElementById("case")];
    if ("broken" in fresh.dataset) return;
    const fields = (form) => [...form.querySelectorAll("input, select")];
    const shape = (form) => fields(form).map((field) => field.name).join("\n");
    if (isReplaced || shape(old) !== shape(fresh)) return swap(page, "case");
    const standing = fields(fresh);
    const hasFigures = page.getElementById("report").childElementCount > 0;
    const messages = [...fresh.querySelectorAll(".message")];
    old.querySelectorAll(".message").forEach((message, index) => message.replaceWith(messages[index]));
    fields(old).forEach((field, index) => {
      field.ariaInvalid = standing[index].ariaInvalid;
      if (field.ariaInvalid) field.closest("details")?.setAttribute("open", "");
      if (!hasFigures) return;
      if (field.options) field.options[0].text = standing[index].options[0].text;
      else field.placeholder = standing[index].placeholder;
    });
  }

  function showTrouble(parts) {
    byId("trouble").replaceChildren(...parts);
    const isStale = parts.length > 0 && byId("report").childElementCount > 0;
    if (isStale) byId("trouble").append(element("p", "small stale", "The figures below are out of date. They are for the last valid case."));
    byId("report").inert = isStale;
    byId("report").ariaBusy = "false";
  }

  function showFailure(error) {
    const stopped = "The server has stopped. Start it again on the same port, and this page will carry on.";
    const notice = element("div", "problem error");
    notice.append(element("p", "", error instanceof TypeError ? stopped : error.message));
    if (byId("trouble").firstChild?.textContent !== notice.textContent) showTrouble([notice]);
  }

  // The results come first. Verification and algebra can take seconds, and follow.
  async function refresh({ hasResults = false, restored = null } = {}) {
    const { signal } = interrupt();
    const search = restored ?? query();
    try {
      if (!hasResults) {
        byId("report").ariaBusy = "true";
        const page = await fetched(search, signal);
        record(page.getElementById("view").dataset.address, restored === null);
        steadily(() => show(page, restored !== null));
      }
      if (byId("trouble").childElementCount) return;
      const page = await fetched(`${search}&complete`, signal);
      if (page.getElementById("view").dataset.version !== version) return;
      const prints = [...document.querySelectorAll(".prints")].map((part) => part.id);
      steadily(() => ["verdict", "verification", "sensitivity", ...prints].forEach((id) => swap(page, id)));
    } catch (error) {
      if (!signal.aborted) showFailure(error);
    }
  }

  function show(page, isRestored) {
    const view = page.getElementById("view");
    updateForm(page, isRestored || view.dataset.version !== byId("view").dataset.version);
    version = byId("view").dataset.version = view.dataset.version;
    isFaulty = page.getElementById("trouble").childElementCount > 0;
    if (page.getElementById("report").childElementCount) {
      const height = byId("verification")?.offsetHeight ?? 0;
      document.title = page.title;
      const [sought, isListed] = [byId("search")?.value ?? "", byId("matches")?.childElementCount > 0];
      page.getElementById("search").value = sought;
      for (const id of ["commands", "glance", "report"]) swap(page, id);
      if (isListed) byId("search").dispatchEvent(new Event("input", { bubbles: true }));
      graph.show(isRestored && location.hash.slice("#graph:".length));
      byId("verification").style.minHeight = `${height}px`; // Its table is on the way.
    }
    showTrouble([...page.getElementById("trouble").children]);
  }

  function interrupt() {
    clearTimeout(timer);
    request.abort();
    return (request = new AbortController());
  }

  async function poll() {
    try {
      const latest = await (await fetch("/version")).text();
      if (latest !== version) {
        version = latest;
        refresh();
      }
    } catch (error) {
      version = null;
      showFailure(error);
    }
    setTimeout(poll, POLL_MS);
  }

  document.addEventListener("input", (event) => {
    if (!event.target.form) return;
    interrupt();
    byId("report").ariaBusy = "true";
    timer = setTimeout(refresh, event.target.options ? 0 : PAUSE_MS);
  });
  document.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.target.matches("#case input")) {
      event.preventDefault();
      refresh();
    }
  });
  document.addEventListener("click", async (event) => {
    if (event.target.id === "reset") {
      event.preventDefault();
      for (const field of byId("case").querySelectorAll("input, select")) field.value = "";
      refresh();
    }
    if (event.target.matches(".copy")) {
      await navigator.clipboard.writeText(event.target.closest(".command").querySelector("pre").textContent);
      event.target.textContent = "Copied";
    }
  });

  addEventListener("popstate", () => {
    const search = location.search.slice(1);
    if (search !== address) refresh({ restored: (address = search) });
  });

  record(byId("view").dataset.address, false);
  refresh({ hasResults: true });
  setTimeout(poll, POLL_MS);
})();
