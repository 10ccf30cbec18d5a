"use strict";
// The graph shows one value between its neighbours. It is read from the workings, and only ever writes text.

const byId = (id) => document.getElementById(id);

function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

const graph = (() => {
  const MOST_IN_COLUMN = 12;
  const SVG = "http://www.w3.org/2000/svg";
  let focus = null;
  let expanded = false;
  let edges = [];

  const valueAt = (id) => (byId(id)?.dataset.name === undefined ? null : byId(id));
  const whole = (id) => ({ id, ...valueAt(id).dataset });

  function neighbours(id, side) {
    const links = valueAt(id)?.querySelectorAll(`:scope > .neighbours > .${side} a`) ?? [];
    return [...links].map((link) => {
      const target = link.getAttribute("href")?.slice(1);
      return { id: target, name: link.textContent, value: link.dataset.value || valueAt(target)?.dataset.value, kind: valueAt(target)?.dataset.kind };
    });
  }

  function box({ id, name, value, kind }) {
    const node = element("a", "node");
    if (kind) node.dataset.kind = kind;
    if (id) node.href = `#graph:${id}`;
    const label = element("span");
    for (const word of name.split(/(?<=_)/)) label.append(word, element("wbr"));
    node.append(label, element("span", "value", value ?? ""));
    if (kind === "judgement" || kind === "assumption") node.append(element("span", "kind", kind));
    return node;
  }

  // Returns the column, and the box of each value that it has room for.
  function column(title, values, none = "") {
    const shown = expanded || values.length <= MOST_IN_COLUMN ? values : values.slice(0, MOST_IN_COLUMN - 1);
    const boxes = new Map(shown.map((value) => [value.name, box(value)]));
    const found = element("div", "column");
    found.append(element("p", "small", values.length ? title : none), ...boxes.values());
    if (shown.length < values.length) {
      const more = element("button", "node", `${values.length - shown.length} more`);
      more.addEventListener("click", () => {
        expanded = true;
        draw();
        centre().focus({ preventScroll: true });
      });
      found.append(more);
    }
    return [found, boxes];
  }

  const centre = () => document.querySelector(".node[aria-current]");

  function draw() {
    const view = byId("graph-view");
    const value = whole(focus);
    const inputs = neighbours(focus, "inputs");
    const [near, nearBoxes] = column("Rests on", inputs, "Rests on no other value");
    const [middle, middleBoxes] = column("", [value]);
    const [users, userBoxes] = column("Used by", neighbours(focus, "users"), "Used by no other value");
    const self = middleBoxes.get(value.name);
    self.setAttribute("aria-current", "true");
    edges = [...[...nearBoxes.values()].map((from) => [from, self]), ...[...userBoxes.values()].map((to) => [self, to])];
    const columns = [near, middle, users];
    if (view.clientWidth > 600) {
      const links = inputs
        .filter((input) => nearBoxes.has(input.name))
        .flatMap((input) => neighbours(input.id, "inputs").map((from) => [from, nearBoxes.get(input.name)]));
      const [far, farBoxes] = column("Further back", [...new Map(links.map(([from]) => [from.name, from])).values()]);
      edges.push(...links.filter(([from]) => farBoxes.has(from.name)).map(([from, to]) => [farBoxes.get(from.name), to]));
      columns.unshift(far);
    }
    view.replaceChildren(document.createElementNS(SVG, "svg"), ...columns);
    drawLines();
  }

  function drawLines() {
    const view = byId("graph-view");
    const svg = view?.querySelector("svg");
    if (!svg) return;
    const origin = view.getBoundingClientRect();
    // On paper the columns are narrower, and the lines stretch with them.
    svg.setAttribute("viewBox", `0 0 ${origin.width} ${origin.height}`);
    svg.setAttribute("preserveAspectRatio", "none");
    svg.setAttribute("aria-hidden", "true");
    const point = (node, side) => {
      const area = node.getBoundingClientRect();
      return [area[side] - origin.left, area.top + area.height / 2 - origin.top];
    };
    svg.replaceChildren(
      ...edges.map(([from, to]) => {
        const [[x1, y1], [x2, y2]] = [point(from, "right"), point(to, "left")];
        const line = document.createElementNS(SVG, "path");
        line.setAttribute("d", `M${x1} ${y1}C${(x1 + x2) / 2} ${y1} ${(x1 + x2) / 2} ${y2} ${x2} ${y2}`);
        return line;
      }),
    );
  }

  function light(node) {
    const lines = document.querySelectorAll("#graph-view path");
    edges.forEach((ends, index) => lines[index]?.classList.toggle("lit", ends.includes(node)));
  }

  // A copy of the value's card, whose links stay in the graph. An element is shown opened, without the others.
  function showCard() {
    const card = valueAt(focus).closest(".card").cloneNode(true);
    const instances = [...card.querySelectorAll(".instance")];
    const chosen = instances.find((instance) => instance.id === focus);
    if (chosen) {
      const back = Object.assign(element("a", "small", "all its values"), { href: `#${card.id}` });
      card.querySelector("header .kind").after(back);
      card.querySelectorAll(".instances, .elsewhere, .filled, :scope > :is(.neighbours, .opened, .choice), header .value, .taken b").forEach((part) => part.remove());
      card.querySelector(".taken")?.classList.remove("taken");
      card.querySelector(".origin").before(Object.assign(chosen, { open: true }));
    }
    for (const instance of chosen ? [] : instances) {
      const name = instance.querySelector(".name");
      name.replaceChildren(Object.assign(element("a", "", name.textContent), { href: `#${instance.id}` }));
    }
    for (const part of [card, ...card.querySelectorAll("[id]")]) part.removeAttribute("id");
    for (const link of card.querySelectorAll('a[href^="#v-"]')) link.setAttribute("href", `#graph:${link.getAttribute("href").slice(1)}`);
    byId("graph-card").replaceChildren(card);
  }

  // With no id, or one that the page lacks, it stays where it is or starts at the first result.
  function show(id) {
    const next = [id, focus, document.querySelector("#workings [data-name]")?.id].find((found) => found && valueAt(found));
    if (!byId("graph")) return;
    byId("graph").hidden = !next;
    if (!next) return;
    expanded &&= next === focus;
    focus = next;
    draw();
    showCard();
  }

  function step(node, key) {
    const stops = (found) => [...(found?.querySelectorAll(".node[href], button") ?? [])];
    const own = node.parentElement;
    if (key === "ArrowUp" || key === "ArrowDown") return stops(own)[stops(own).indexOf(node) + (key === "ArrowUp" ? -1 : 1)];
    const distance = (other) => Math.abs(other.offsetTop - node.offsetTop);
    const beside = key === "ArrowLeft" ? own.previousElementSibling : own.nextElementSibling;
    return stops(beside).sort((a, b) => distance(a) - distance(b))[0];
  }

  document.addEventListener("keydown", (event) => {
    if (event.key?.startsWith("Arrow") && !event.altKey && event.target.matches?.(".node")) {
      event.preventDefault();
      step(event.target, event.key)?.focus();
    }
  });
  for (const type of ["mouseover", "focusin"]) document.addEventListener(type, (event) => light(event.target.closest?.(".node")));

  let width = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth !== width && valueAt(focus)) draw();
    width = innerWidth;
  });
  matchMedia("print").addEventListener("change", drawLines);
  return { show, centre };
})();

// Search and deep links. `#v-NAME` is a value's working, and `#graph:v-NAME` is its place in the graph.

(() => {
  const MOST_MATCHES = 10;

  const wordsOf = (text) => text.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
  const stem = (word) => (word.length > 3 ? word.replace(/s$/, "") : word);

  // People search in prose, so a value need have only half of the words. Those in its name count most.
  function matches(query) {
    const typed = query.trim().toLowerCase();
    const words = wordsOf(query).map(stem);
    const score = (value) => {
      const name = value.dataset.name.toLowerCase();
      const parts = [...value.querySelectorAll(":scope > :is(.description, .because, .origin)")];
      const [own, about] = [wordsOf(name), wordsOf(parts.map((part) => part.textContent).join(" "))];
      const among = (known, word) => known.some((found) => found.startsWith(word));
      const points = words.map((word) => (among(own, word) ? 3 : among(about, word) ? 1 : 0)).filter(Boolean);
      if (!name.includes(typed) && (!points.length || 2 * points.length < words.length)) return 0;
      const isSpelt = own.every((word) => words.includes(stem(word)));
      const fit = 20 * (name === typed) + 10 * name.includes(typed) + 2 * isSpelt + 1.5 * (points.length === words.length);
      return points.reduce((sum, point) => sum + point, fit) + 2.2 * value.matches(".card") + 3 * (value.dataset.kind === "result" && points.includes(3));
    };
    const scored = [...document.querySelectorAll("#workings [data-name]")].map((value) => [score(value), value]);
    return scored.filter(([points]) => points).sort(([a], [b]) => b - a).map(([, value]) => value);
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

  function remember() {
    const query = byId("search")?.value ?? "";
    if (query !== (history.state?.query ?? "")) history.replaceState({ query }, "");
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
  // The entry in the browser's history keeps the query through a reload.
  document.addEventListener("keyup", remember);
  addEventListener("beforeunload", remember);
  document.addEventListener("click", (event) => {
    setTimeout(search, 0, event.target.id === "search" ? event.target.value : "");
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
  if (byId("search")) byId("search").value = history.state?.query ?? "";
  graph.show();
  follow();
})();
