for (const table of document.querySelectorAll("table.sortable")) {
  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => heading.addEventListener("click", () => {
    const first = column === 0 ? "ascending" : "descending", second = column === 0 ? "descending" : "ascending";
    const order = heading.ariaSort === first ? second : first;
    headings.forEach(other => other.ariaSort = other === heading ? order : null);
    const sign = order === "ascending" ? 1 : -1;
    const compare = (a, b) => column === 0
      ? sign * a.textContent.localeCompare(b.textContent)
      : !a.dataset.value - !b.dataset.value || sign * (a.dataset.value - b.dataset.value); // blanks go last
    const body = table.tBodies[0];
    body.append(...[...body.rows].sort((a, b) => compare(a.cells[column], b.cells[column])));
  }));
}

// A chart reads out the values under the pointer, or those that the arrow keys reach.
for (const plot of document.querySelectorAll(".plot")) {
  const stops = JSON.parse(plot.dataset.stops), last = stops.length - 1;
  const [cursor, reading] = ["cursor", "reading"].map(className =>
    plot.appendChild(Object.assign(document.createElement("div"), { className })));
  reading.role = "status";
  let at = last;
  const show = stop => {
    at = Math.max(0, Math.min(last, stop));
    const [x, text] = stops[at];
    cursor.hidden = false;
    cursor.style.left = `${x}%`;
    reading.textContent = text;
    reading.style.inset = x > 50 ? "-.5rem auto auto 0" : "-.5rem 0 auto auto";
  };
  const hide = () => { cursor.hidden = true; reading.textContent = ""; };
  const follow = event => {
    const box = plot.getBoundingClientRect(), x = 100 * (event.clientX - box.left) / box.width;
    const distances = stops.map(([position]) => Math.abs(position - x));
    show(distances.indexOf(Math.min(...distances)));
  };
  plot.onpointermove = plot.onpointerdown = follow;
  plot.onpointerleave = () => { if (document.activeElement !== plot) hide(); };
  plot.onfocus = () => show(at);
  plot.onblur = hide;
  plot.onkeydown = event => {
    const stop = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: last }[event.key];
    if (event.key === "Escape") hide();
    if (stop !== undefined) { event.preventDefault(); show(stop); }
  };
  hide();
}

const unfold = hash => document.getElementById(hash.slice(1))?.closest("details")?.setAttribute("open", "");
for (const link of document.querySelectorAll("a[href^='#']")) link.onclick = () => { unfold(link.hash); };
unfold(location.hash);

// Paper has no way to open a section.
addEventListener("beforeprint", () => {
  const closed = document.querySelectorAll("details:not([open], .fold)");
  closed.forEach(section => section.open = true);
  addEventListener("afterprint", () => closed.forEach(section => section.open = false), { once: true });
});
