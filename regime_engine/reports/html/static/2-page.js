// Search and deep links. `#v-NAME` is a value's working, and `#graph:v-NAME` is its place in the graph.

(() => {
  const MOST_MATCHES = 10;

  function matches(query) {
    const words = query.toLowerCase().split(/\s+/).filter(Boolean);
    const rank = (value) => {
      const name = value.dataset.name.toLowerCase();
      const about = [...value.querySelectorAll(":scope > :is(.description, .because, .origin)")].map((part) => part.textContent);
      const has = (text) => words.every((word) => text.includes(word));
      const isCard = value.matches(".card");
      if (name === words.join(" ")) return 1;
      if (has(name)) return isCard ? 2 : 4;
      return has([name, ...about].join(" ").toLowerCase()) ? 3 : 0;
    };
    const ranked = [...document.querySelectorAll("#workings [data-name]")].map((value) => [rank(value), value]);
    return ranked.filter(([place]) => place).sort(([a], [b]) => a - b).map(([, value]) => value);
  }

  function search(query) {
    const found = query.trim() ? matches(query) : null;
    const links = (found ?? []).slice(0, MOST_MATCHES).map((value) => {
      const link = Object.assign(element("a"), { href: `#graph:${value.id}` });
      link.append(element("span", "", value.dataset.name), element("span", "muted value", value.dataset.value));
      return link;
    });
    if (found?.length === 0) links.push(element("span", "muted", "No value matches."));
    if (found?.length > MOST_MATCHES) links.push(element("span", "small", `and ${found.length - MOST_MATCHES} more`));
    byId("matches")?.replaceChildren(...links);
  }

  function follow() {
    const hash = location.hash.slice(1);
    const inGraph = hash.startsWith("graph:");
    if (!inGraph) {
      for (let part = byId(hash)?.closest("details"); part; part = part.parentElement.closest("details")) part.open = true;
      return byId(hash)?.scrollIntoView();
    }
    graph.show(hash.slice("graph:".length));
    const top = byId("graph")?.getBoundingClientRect().top;
    if (top < 0 || top > innerHeight / 2) byId("graph").scrollIntoView();
    graph.centre()?.focus({ preventScroll: true });
  }

  document.addEventListener("input", (event) => event.target.id === "search" && search(event.target.value));
  document.addEventListener("click", (event) => {
    if (event.target.id !== "search") setTimeout(search, 0, "");
    // A link to where the address already points changes nothing, so the browser would not tell us.
    if (event.target.closest("a")?.getAttribute("href") === location.hash) follow();
  });
  document.addEventListener("keydown", (event) => {
    if (event.key === "/" && !event.target.matches("input, textarea, select")) {
      event.preventDefault();
      byId("search")?.select();
    }
    if (!event.target.closest(".search")) return;
    const stops = [byId("search"), ...byId("matches").querySelectorAll("a")];
    const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (move) {
      event.preventDefault();
      stops[stops.indexOf(event.target) + move]?.focus();
    }
    if (event.key === "Enter" && event.target === stops[0]) {
      event.preventDefault();
      stops[1]?.click();
    }
    if (event.key === "Escape") {
      stops[0].focus();
      search("");
    }
  });
  addEventListener("hashchange", follow);

  document.documentElement.classList.add("has-script");
  graph.show();
  follow();
})();
