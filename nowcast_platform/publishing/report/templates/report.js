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

for (const link of document.querySelectorAll("a[href^='#series-']")) {
  link.addEventListener("click", () => document.querySelector(link.hash).open = true);
}

// Paper has no way to open a section.
addEventListener("beforeprint", () => {
  const closed = document.querySelectorAll("details:not([open])");
  closed.forEach(section => section.open = true);
  addEventListener("afterprint", () => closed.forEach(section => section.open = false), { once: true });
});
